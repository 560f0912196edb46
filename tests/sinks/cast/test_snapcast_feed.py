"""What a snapserver is sent. `tests/app/cli/test_cast.py` has the real one."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import wavepipe as wp
from support.jack import until
from support.leaks import no_leaks
from support.mock_renderer import QuickClock
from support.speakers import make_album, trimmed
from wavepipe.cast import SnapcastSink
from wavepipe.sinks.cast.snapcast.feed import Feed
from wavepipe.sinks.cast.spool import Reading, Spool
from wavepipe.testing import ramp

CD = wp.AudioFormat(wp.SampleType.I16, 44_100, 2)


def test_an_hour_at_44100_does_not_drift():
    spool, chunk = Spool(), wp.AudioChunk(ramp(44_100), 44_100)
    feed, sent_bytes = Feed(spool, CD, 0.5, 0.0), 0
    for now in np.arange(0, 3600, 0.3331):
        while spool.end < now + 2:
            spool.add(chunk)
        sent_bytes += len(feed.take(now, 0.0, is_paused=False))
        spool.hear(now)
    assert sent_bytes / 4 == pytest.approx((now + 0.5) * 44_100, abs=1.01)
    assert feed.underrun_seconds == 0


@given(
    st.lists(st.tuples(st.integers(1, 3000), st.sampled_from([8000, 44_100, 96_000])), min_size=1),
    st.floats(0.001, 0.2),
    st.floats(0, 1),
)
def test_a_spool_gives_every_frame_once_wherever_a_reading_stops(chunks, step_seconds, share):
    spool, total = Spool(), 0
    for frames, rate in chunks:
        spool.add(wp.AudioChunk(ramp(frames, start=total), rate))
        total += frames
    first, parts = Reading(spool), []
    while first.position < share * spool.end and (piece := first.read(step_seconds)):
        parts.append(piece.audio.samples)
        first.add_silence(step_seconds)
    spool.hear(first.position_at(first.seconds))
    second = Reading(spool)
    while piece := second.read(step_seconds):
        parts.append(piece.audio.samples)
    assert_array_equal(np.concatenate(parts), ramp(total))


@asynccontextmanager
async def server():
    """Gives its address, and what it has read."""
    data, readers, tasks = bytearray(), set(), asyncio.all_tasks()

    class Reader(asyncio.Protocol):
        data_received = staticmethod(data.extend)

        def connection_made(self, transport):
            readers.add(self)

        def connection_lost(self, error):
            readers.remove(self)

    async with await asyncio.get_running_loop().create_server(Reader, "127.0.0.1", 0) as listening:
        yield f"127.0.0.1:{listening.sockets[0].getsockname()[1]}", data
        await until(lambda: not readers)
    # On Windows, the task that accepts ends after its server.
    await until(lambda: asyncio.all_tasks() <= tasks)


async def test_a_pause_is_silence_and_a_skip_begins_the_next_track_whole(tmp_path):
    first, second = (each >> 8 for each in make_album(tmp_path, [20, 1], 44_100, 24))
    source, clock = wp.PlaylistSource(tmp_path), QuickClock()
    async with server() as (address, data):
        sink = SnapcastSink(f"{address}?name=X&sampleformat=44100:24:2")
        async with (source | sink).start(clock=clock) as handle:
            await until(lambda: source.position_seconds > 0.5)
            source.pause()
            await until(lambda: not sink.committed_seconds)
            paused_at = source.position_seconds
            source.resume()
            await until(lambda: source.position_seconds > paused_at + 0.2)
            source.skip()
            await handle.wait()
    heard = trimmed(np.frombuffer(bytes(data), "<i4").reshape(-1, 2))
    is_sound = heard.any(axis=1)
    assert np.argmin(is_sound) == round(paused_at * 44_100)
    sound = heard[is_sound]
    assert_array_equal(sound, np.concatenate([first[: len(sound) - len(second)], second]))
    assert len(sound) < 10 * 44_100


async def test_the_volume_ramps_behind_a_mixer_and_nothing_is_left():
    level = wp.ArraySource(np.full((4 * 48_000, 2), 2**30, np.int32), 48_000)
    with no_leaks():
        async with server() as (address, data):
            sink = SnapcastSink(address, bits=32)
            async with (level | wp.MixerNode() | sink).start(clock=QuickClock()) as handle:
                await until(lambda: any(data[-8:]))
                sink.volume_db = -20
                await handle.wait()
    heard = trimmed(np.frombuffer(bytes(data), "<i4").reshape(-1, 2))[:, 0] / 2**30
    heard = heard[heard > 0]
    assert (len(heard), heard[0], heard[-1]) == (4 * 48_000, 1, pytest.approx(0.1))
    assert np.abs(np.diff(heard)).max() < 0.01


@pytest.mark.parametrize(
    "address", ["", "tcp://", "tcp://a:99999", "pipe://a/b", "a?sampleformat=48000", "http://a"]
)
def test_a_bad_address_is_refused(address):
    with pytest.raises(ValueError, match=r"tcp://HOST:PORT|RATE:BITS:CHANNELS"):
        SnapcastSink(address)
