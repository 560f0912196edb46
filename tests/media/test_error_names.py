"""A traceback names only the error classes that users can look up and catch."""

import importlib
import pkgutil
import re
import traceback

import pytest

import wavepipe as wp
from support.audio_files import collect

PACKAGES = [wp.devices, wp.media, wp.sinks, wp.console]
PUBLIC = {*wp.__all__, *wp.devices.__all__, *wp.media.__all__}


def kinds_of(error_class):
    return {error_class}.union(*map(kinds_of, error_class.__subclasses__()))


def test_every_audio_error_of_the_devices_media_and_sinks_is_public():
    prefixes = tuple(f"{package.__name__}." for package in PACKAGES)
    for package, prefix in zip(PACKAGES, prefixes, strict=True):
        for module in pkgutil.walk_packages(package.__path__, prefix):
            importlib.import_module(module.name)
    kinds = [kind for kind in kinds_of(wp.AudioError) if kind.__module__.startswith(prefixes)]
    assert wp.NoDeviceError in kinds
    assert {kind.__name__ for kind in kinds} - PUBLIC == set()


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.mp3", b"no audio at all" * 99, "not audio in a known format"),
        ("a.mid", b"MThd\0\0\0\6\0\0\0\1\0`MTrk\0\0\0\4\0\xff/\0", "not audio, but MIDI"),
        ("a.caf", b"caff" + b"\1" * 999, "damaged or cut short in its header"),
        ("a.xspf", b"<playlist><track>", "the playlist is cut short"),
        ("a.m3u", b"a" * (2 << 20), "a line of a playlist may hold at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_input_is_a_plain_format_error(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(wp.FormatError, match=f"{name}: {cause}") as caught:
        await collect(wp.PlaylistSource([tmp_path / name], strict=True))
    text = "".join(traceback.format_exception(caught.value))
    assert set(re.findall(r"^wavepipe[\w.]*\.(\w+):", text, re.M)) == {"FormatError"}
