"""The C that sends to many sockets: against Python's framing, and under other builds."""

import random
import socket
from array import array
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.c_builds import Builds, digests, on_linux, output_of
from support.platforms import not_on_windows
from wavepipe.media.icy.writer import IcyInterleaver
from wavepipe.sinks.broadcast.engine import _sender
from wavepipe.sinks.broadcast.engine.block import http_chunk

SOURCE = Path(__file__).parents[3] / "sinks/broadcast/engine/sender"
BUILDS = Builds(SOURCE, Path(__file__).with_name("sender_check.c"))

pytestmark = not_on_windows("Python does all the sending there")


@given(st.integers(1, 600), st.integers(1, 80), st.data())
def test_any_phase_is_framed_as_python_frames_it(size, interval, draws):
    kinds = draws.draw(st.lists(st.tuples(st.booleans(), st.integers(0, interval)), max_size=4))
    data = random.Random(size).randbytes(size)
    with ExitStack() as stack:
        pairs = [[stack.enter_context(end) for end in socket.socketpair()] for _ in kinds]
        seats = [array("q", (pair[0].fileno(), *kinds[n])) for n, pair in enumerate(pairs)]
        whole_bytes, shorts = _sender.send_to_all(seats, data, interval)
        heard = [far.recv(4096) for _, far in pairs]
    for index, (is_chunked, phase) in enumerate(kinds):
        icy = IcyInterleaver(interval)
        icy.until_block_bytes = phase
        pieces = icy.weave(data, "") if phase else [data]
        expected = http_chunk(*pieces) if is_chunked else b"".join(pieces)
        if (sent_bytes := dict(shorts).get(index)) is None:
            assert (heard[index], seats[index][2]) == (expected, icy.until_block_bytes)
            whole_bytes -= len(expected)
        else:
            # Only a block of very many pieces is cut short here.
            assert len(pieces) > 60
            assert (heard[index], seats[index][2]) == (expected[:sent_bytes], phase)
    assert whole_bytes == 0


@pytest.mark.parametrize(
    ("seat", "data", "interval"),
    [((-1, 0), b"x", 1), ((-1, 0, 0), b"", 1), ((-1, 0, 0), b"x", 0)],
)
def test_arguments_that_make_no_sense_are_refused(seat, data, interval):
    with pytest.raises(ValueError, match=r"a seat is|must not be empty"):
        _sender.send_to_all([array("q", (-1, 0, 0)), array("q", seat)], data, interval)


@on_linux
def test_it_is_clean_under_sanitizers_the_same_on_arm_and_raises_no_sigpipe(tmp_path):
    native = digests(BUILDS.native(tmp_path))
    assert 0 < int(native["shorts"]) < 2500
    assert digests(BUILDS.sanitized(tmp_path)) == digests(*BUILDS.arm(tmp_path)) == native


@on_linux
def test_it_compiles_for_windows_and_where_sigpipe_is_a_sockets_option(tmp_path):
    BUILDS.assert_portable(tmp_path)
    lines = ["#include <sys/socket.h>", "#undef MSG_NOSIGNAL", "#define SO_NOSIGPIPE 0x1022"]
    (source := tmp_path / "older_macos.c").write_text("\n".join([*lines, '#include "send.c"\n']))
    output_of("gcc", *BUILDS.flags, "-Wall", "-Wextra", "-Werror", "-fsyntax-only", source)
