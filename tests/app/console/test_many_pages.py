"""Several pages that ask for anything, in any order, all at once."""

import asyncio
import random

import pytest

import wavepipe as wp

PORTS = [[], [1], [2, 1], [1, 2, 3]]
REQUESTS = [
    *(("POST stream/start", None) for _ in range(4)),
    ("POST stream/stop", None),
    *(("PATCH settings", {"in_ports": [f"in_{n}" for n in ports]}) for ports in PORTS),
    *(("PATCH settings", {"out_ports": [f"out_{n}" for n in ports]}) for ports in PORTS),
    *(("PATCH settings", {"buffer_frames": frames}) for frames in (None, 64, 1024)),
    *(("PATCH settings", {"sample_rate": rate}) for rate in (44_100, 48_000)),
    ("POST settings/save", None),
    ("POST settings/load", None),
    ("PATCH mixer/inputs/1", {"on": True, "output": 1}),
    ("PATCH mixer/outputs/1", {"gain_db": -120}),
    *((f"PATCH mixer/{name}", {"on": on}) for name in ("tone", "synth") for on in (True, False)),
    ("PATCH mixer/tone", {"output": 1}),
    ("POST midi", {"midi": [0x90, 60, 100]}),
    ("POST levels/reset", None),
    *(("POST tape/tracks", {"name": name}) for name in "ab"),
    *((f"PATCH tape/tracks?name={name}", {"armed": True}) for name in "aab"),
    ("PATCH tape/tracks?name=a", {"name": "b"}),
    ("PATCH tape/tracks?name=b", {"inputs": [0, 1]}),
    ("DELETE tape/tracks?name=b", None),
    ("DELETE tape/takes/1", None),
    ("GET tape/takes/2/waveform", None),
    *((f"POST tape/{verb}", None) for verb in ("play", "record", "record", "stop", "stop")),
    ("POST tape/locate", {"frame": 2000}),
    *(("POST tape/loop", {"frames": frames}) for frames in (None, [0, 9600], [5, "x"])),
]


@pytest.mark.parametrize("seed", range(2))
async def test_nothing_breaks_and_the_stream_is_as_the_settings_say(api, tmp_path, caplog, seed):
    async def page(requests):
        async with api.socket():
            return [(await api.send(*request))[0] for request in requests]

    choose = random.Random(seed).choices
    pages = await asyncio.gather(*(page(choose(REQUESTS, k=40)) for _ in range(4)))
    assert {200, 409} <= {status for page in pages for status in page} <= {200, 400, 404, 409}
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []

    info = (await api("POST stream/start"))["info"]
    config = (await api("GET settings"))["config"]
    for key in ("in_ports", "out_ports", "sample_rate", "buffer_frames"):
        assert config[key] in (None, info[key]), key
    await api("POST stream/stop")
    if tracks := (await api("GET tape"))["tracks"]:
        async with wp.TapeProject(tmp_path / "tape", read_only=True) as saved:
            assert [len(t.takes) for t in saved.tracks] == [len(t["takes"]) for t in tracks]
