"""What a station plays, as its listener hears it."""

import asyncio
import json
import random
import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wavepipe as wp
from support.ear import CHANNELS, RATE
from support.listening import eventually
from support.platforms import needs_posix_files
from support.programs import require
from support.station import NOON, Recorder, running, settings_in, write_tracks
from wavepipe.station import Jingles, Programme, Request, Show

HERE = Path(__file__).parent


@pytest.fixture
def folder(tmp_path):
    write_tracks(tmp_path / "music", range(1, 6), 4)
    write_tracks(tmp_path / "jingles", [20], 1)
    write_tracks(tmp_path / "show", [31, 32], 4)
    return tmp_path


def show(**options):
    return Show(**{"cron": "0 12 * * *", "minutes": 0.25, "inputs": ["show"]} | options)


async def test_a_jingle_plays_whole_after_every_so_many_tracks(folder):
    jingles = Jingles(inputs=["jingles"], every_tracks=2)
    async with running(settings_in(folder, jingles=jingles, crossfade_seconds=1)) as rig:
        await rig.wait(22)
    assert rig.runs[:7] == [(1, 3), (2, 3), (20, 1), (3, 3), (4, 3), (20, 1), (5, 3)]
    assert rig.logged[:4] == [("music", "1"), ("music", "2"), ("jingle", "20"), ("music", "3")]


@pytest.mark.parametrize("seconds", [0.1, 2, 3.9])
async def test_a_request_follows_the_track_that_is_heard_and_costs_no_track_its_turn(
    folder, seconds
):
    async with running(settings_in(folder)) as rig:
        await rig.wait(seconds)
        made = [await rig.programme.request(f"music/{number}.wav") for number in (4, 2, 5)]
        await rig.programme.withdraw(made[1].id)
        assert rig.programme.requests == [Request(1, "music/4.wav"), Request(3, "music/5.wav")]
        await rig.wait(24 - seconds)
        assert rig.programme.requests == []
    assert rig.runs == [(number, 4) for number in (1, 4, 5, 2, 3, 1)]
    assert rig.logged[:4] == [("music", "1"), ("request", "4"), ("request", "5"), ("music", "2")]


@pytest.mark.parametrize("skips", [False, True])
async def test_the_rest_of_a_file_with_a_cue_sheet_follows_a_request(folder, skips):
    samples = np.repeat(np.int16([11, 12, 13]) * 32, 4 * RATE)[:, None].repeat(CHANNELS, axis=1)
    soundfile.write(image := folder / "music/0.flac", samples, RATE)
    cuts = "".join(f"TRACK 0{n + 1} AUDIO\nINDEX 01 00:0{4 * n}:00\n" for n in range(3))
    sheet = f'--set-tag=CUESHEET=FILE "0.flac" WAVE\n{cuts}'
    subprocess.run([require("metaflac", "flac"), sheet, image], check=True)
    async with running(settings_in(folder)) as rig:
        await rig.wait(2)
        if skips:
            rig.programme.skip()
        await rig.programme.request("music/4.wav")
        await rig.wait(7)
        await rig.programme.request("music/3.wav")
        await rig.wait(17)
    assert rig.tracks[:7] == [11, 4, 12, 3, 13, 1, 2]
    assert [kind for kind, _ in rig.logged[:5]] == ["music", "request"] * 2 + ["music"]


async def test_a_file_that_plays_twice_is_logged_twice_however_soon_it_is_skipped(folder):
    async with running(settings_in(folder)) as rig:
        await rig.wait(0.9)
        for _ in range(4):
            await rig.programme.request("music/3.wav")
        for seconds in (0.1, 0.1, 0.35, 2):
            rig.programme.skip()
            await rig.wait(seconds)
    assert rig.logged == [("music", "1")] + [("request", "3")] * 4


async def test_a_request_does_not_lift_a_levelled_fade_out(tmp_path):
    (tmp_path / "music").mkdir()
    tone = 0.3 * np.sin(np.arange(12 * 8000) * 0.7)
    for name in "abc":
        soundfile.write(
            tmp_path / f"music/{name}.wav", tone * np.repeat([1, 0.1], [72000, 24000]), 8000
        )
    sink = Recorder()
    async with running(settings_in(tmp_path, loudness_lufs=-20), sink=sink) as rig:
        await rig.wait(9.5)
        await rig.programme.request("music/c.wav")
        await rig.wait(4)
    assert rig.logged == [("music", "a"), ("request", "c")]
    assert sink.peak_at(11) / sink.peak_at(8) == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize(
    "path",
    [
        "jingles/20.wav",
        "music",
        "music/../show/31.wav",
        "list.m3u",
        "http://127.0.0.1:9/",
        "",
        "\0",
    ],
)
async def test_only_a_file_of_the_music_can_be_requested(folder, path):
    (folder / "list.m3u").write_text("music/1.wav\nmusic/2.wav\n")
    async with running(settings_in(folder)) as rig:
        with pytest.raises(LookupError):
            await rig.programme.request(path)
        assert (await rig.programme.request(str(folder / "music/3.wav"))).path == "music/3.wav"


async def test_the_music_follows_its_folder_and_dead_air_is_noticed(folder):
    async with running(settings_in(folder, dead_air_seconds=3)) as rig:
        await rig.wait(1)
        shutil.rmtree(folder / "music")
        await rig.wait(20)
        assert rig.station.has_dead_air and rig.logged[-1] == ("silence", None)
        write_tracks(folder / "music", [7], 4)
        await rig.wait(5)
        assert not rig.station.has_dead_air and rig.tracks[-1] == 7
        write_tracks(folder / "music", [8], 4)
        await rig.wait(20)
        assert 8 in rig.tracks


@needs_posix_files
async def test_the_levelled_end_of_the_last_track_is_not_kept_until_there_is_another(tmp_path):
    write_tracks(tmp_path / "music", [100], 12, rate=8000, channels=2)
    async with running(settings_in(tmp_path, loudness_lufs=-20), sink=Recorder()) as rig:
        await rig.wait(1)
        shutil.rmtree(tmp_path / "music")
        await rig.wait(26)
        write_tracks(tmp_path / "music", [101], 12, rate=8000, channels=2)
        await rig.wait(4)
    assert rig.logged[-2:] == [("silence", None), ("music", "101")]


async def test_a_bad_track_request_or_show_leaves_no_gap(folder, caplog):
    for name in ("music/2.wav", "music/5.wav", "show/31.wav", "show/32.wav"):
        (folder / name).write_bytes(b"RIFF, but no more")
    async with running(settings_in(folder, shows=[show(minutes=60)])) as rig:
        await rig.wait(1)
        await rig.programme.request("music/5.wav")
        await rig.wait(15)
        assert rig.programme.requests == []
    assert rig.runs == [(1, 4), (3, 4), (4, 4), (1, 4)]
    assert caplog.text.count("31.wav") == 1


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        ({}, [(1, 4), (2, 4), (31, 4), (32, 4), (31, 4), (32, 1), (3, 3)]),
        ({"repeat": False}, [(1, 4), (2, 4), (31, 4), (32, 4), (3, 4), (4, 4)]),
        ({"minutes": 0.1}, [(1, 4), (2, 4), (31, 4), (3, 4), (4, 4), (5, 4)]),
        ({"at_once": True, "minutes": 0.1}, [(1, 4), (2, 1), (31, 4), (32, 1), (3, 3), (4, 4)]),
    ],
)
async def test_a_show_starts_and_ends_at_a_tracks_end_or_with_a_fade(folder, options, runs):
    start = NOON.replace(hour=11, minute=59, second=55)
    options = {"minutes": 16 / 60} | options
    async with running(settings_in(folder, shows=[show(**options)]), start=start) as rig:
        await rig.wait(27)
    assert rig.runs[: len(runs)] == [(n, pytest.approx(seconds, abs=0.01)) for n, seconds in runs]
    if options.get("at_once"):
        assert np.all(np.diff(rig.levels[5 * RATE : 6 * RATE]) <= 0)
    assert {each["show"] for each in rig.station.history if each["title"] == "31"} == {"show"}


async def test_a_show_plays_its_running_order_and_goes_on_after_a_restart(folder):
    (folder / "order.m3u").write_text("jingles/20.wav\nshow/31.wav\njingles/20.wav\nshow/32.wav\n")
    settings = settings_in(folder, shows=[show(inputs=["order.m3u"], minutes=9, repeat=False)])
    async with running(settings) as first:
        await first.wait(2)
    async with running(settings, start=first.now()) as second:
        await second.wait(6)
    async with running(settings, start=NOON.replace(day=3)) as next_day:
        await next_day.wait(2)
    assert (first.tracks, second.tracks, next_day.tracks) == ([20, 31], [20, 32, 1], [20, 31])


async def test_a_restart_repeats_and_loses_nothing_but_the_track_in_progress(folder):
    jingles, heard = Jingles(inputs=["jingles"], every_tracks=3), []
    settings = settings_in(folder, shuffle=True, jingles=jingles)
    for _ in range(6):
        async with running(settings) as rig:
            await rig.wait(0.9)
        heard += rig.tracks
    assert heard.pop(3) == 20 and sorted(heard) == [1, 2, 3, 4, 5]
    lines = [json.loads(line) for line in (folder / "heard.jsonl").read_text().splitlines()]
    assert lines[::-1] == rig.station.history and len(lines) == 6


async def test_the_files_of_version_1_open_whole(folder):
    shutil.copytree(HERE / "version_1", folder, dirs_exist_ok=True)
    jingles = Jingles(inputs=["jingles"], every_tracks=3)
    async with running(settings_in(folder, jingles=jingles)) as rig:
        assert rig.programme.requests == [Request(1, "music/4.wav")]
        assert rig.logged == [("music", "1"), ("music", "2")]
        await rig.wait(13)
    assert rig.tracks == [4, 20, 3, 5]


@pytest.mark.parametrize("trouble", ["version 2", "not a database", "another station"])
async def test_a_state_that_cannot_be_used_is_left_alone(folder, trouble, caplog):
    path = Path(shutil.copy(HERE / "version_1/state.sqlite3", folder))
    with closing(sqlite3.connect(path)) as database:
        if trouble == "version 2":
            database.execute("PRAGMA user_version = 2")
        elif trouble == "not a database":
            path.write_text("Dear diary, " * 100)
        before = path.read_bytes()
        if trouble == "another station":
            database.execute("BEGIN EXCLUSIVE")
        async with running(settings_in(folder)) as rig:
            await rig.wait(5)
    assert rig.tracks == [1, 2] and trouble in caplog.text and path.read_bytes() == before


async def test_a_reload_acts_from_the_next_track_and_breaks_no_sound(folder):
    async with running(settings := settings_in(folder)) as rig:
        await rig.wait(2)
        rig.station.reload(replace(settings, music=replace(settings.music, inputs=["show"])))
        await rig.wait(10)
    assert rig.runs == [(1, 4), (31, 4), (32, 4)]


async def test_a_reload_turns_levelling_on_and_off(tmp_path):
    (tmp_path / "music").mkdir()
    for name in "abc":
        soundfile.write(tmp_path / f"music/{name}.wav", 0.02 * np.sin(np.arange(64000) * 0.7), 8000)
    sink, plain = Recorder(), settings_in(tmp_path)
    async with running(plain, sink=sink) as rig:
        for settings in (settings_in(tmp_path, loudness_lufs=-20), plain, plain):
            await rig.wait(1)
            rig.station.reload(settings)
            await rig.wait(7)
    quiet, levelled, quiet_again = (sink.peak_at(seconds) for seconds in (4, 12, 20))
    assert quiet == quiet_again == pytest.approx(0.02, rel=0.01) and levelled > 0.1
    assert rig.logged[:3] == [("music", name) for name in "abc"]


async def test_a_show_on_a_disk_that_is_slow_to_wake_still_comes_first(folder, monkeypatch):
    entries = wp.PlaylistSource.entries

    def sleeping_disk(inputs, **options):
        time.sleep(0.4 * inputs[0].endswith("show"))
        yield from entries(inputs, **options)

    monkeypatch.setattr(wp.PlaylistSource, "entries", sleeping_disk)
    monkeypatch.setattr("wavepipe.station.planning.library._SHOW_WAIT_SECONDS", 60)
    programme = Programme(settings_in(folder, shows=[show()]), now=lambda: NOON)
    async with (programme | (sink := wp.AudioSink())).start():
        await eventually(lambda: sink.chunks)
    assert sink.samples[0, 0] == 31 * 32


async def test_a_scan_that_takes_for_ever_does_not_hold_up_the_music(folder, monkeypatch):
    may_end, entries = threading.Event(), wp.PlaylistSource.entries

    def slow_disk(inputs, **options):
        yield from entries(inputs, **options)
        may_end.wait()

    monkeypatch.setattr(wp.PlaylistSource, "entries", slow_disk)
    programme, sink = Programme(settings_in(folder)), wp.AudioSink()
    async with (programme | sink).start():
        try:
            await eventually(lambda: sum(chunk.frames for chunk in sink.chunks) >= 12 * RATE)
        finally:
            may_end.set()
    assert np.array_equal(sink.samples[: 12 * RATE, 0], np.repeat([32, 64, 96], 4 * RATE))


@pytest.mark.parametrize("seed", [9, 11, 17, 22, 92])
async def test_any_run_of_controls_leaves_no_gap_and_plays_each_request_once(folder, seed):
    random.seed(seed)
    chance, wanted = random.Random(seed), {}
    jingles = Jingles(inputs=["jingles"], every_tracks=2)
    settings = settings_in(folder, shuffle=True, crossfade_seconds=seed % 2, jingles=jingles)
    async with running(settings) as rig:
        await rig.wait(0.5)
        for action in chance.choices(["request", "withdraw", "skip", "reload"], k=25):
            if action == "request":
                made = await rig.programme.request(f"music/{chance.randint(1, 5)}.wav")
                wanted[made.id] = made.path
            elif action == "withdraw" and (queue := rig.programme.requests):
                del wanted[(id := chance.choice(queue).id)]
                await rig.programme.withdraw(id)
            elif action == "skip" and rig.programme.position_seconds > 0.3:
                rig.programme.skip()
            else:
                rig.station.reload(settings)
            # Some come within a few turns of the loop, while the last is still being acted on.
            for _ in range(turns := chance.choice([0, 0, 0, 1, 3, 8, 20])):
                await asyncio.sleep(0)
            if not turns:
                await rig.wait(chance.choice([0, 0.01, 0.4, 1.3]))
        await rig.wait(4 * len(rig.programme.requests) + 5)
        assert rig.levels.min() > 0
    heard = [each["path"] for each in rig.station.history[::-1] if each["kind"] == "request"]
    assert heard == list(wanted.values())
