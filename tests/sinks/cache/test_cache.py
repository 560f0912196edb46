import asyncio
import io
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import RATE, collect, encode, noise, tracks, write_wav
from support.decoding import assert_valid_flac, ffmpeg_samples
from support.http_mock import http_server, until

MUSIC = noise(1)
COVER = wp.Cover(b"\x89PNG picture", "image/png")


@pytest.fixture
def cache(tmp_path):
    return wp.TrackCache(tmp_path / "cache")


def track(key, samples=MUSIC, **metadata):
    metadata = {"location": key, "duration_seconds": len(samples) / RATE} | metadata
    return [wp.TrackBoundary(wp.TrackMetadata(**metadata)), wp.AudioChunk(samples, RATE)]


async def store(cache, items, **options):
    async def generate():
        for item in items:
            yield item

    sink = wp.FlacCacheSink(cache, **options)
    await (wp.IterableSource(generate()) | sink).run()
    return sink


def keys(cache):
    return [each.key for each in cache.tracks()]


def files(cache):
    return list((cache.folder / "tracks").iterdir())


async def test_each_track_becomes_a_valid_flac_file_with_its_tags_and_cover(cache):
    sink = await store(cache, track("a'; --", title="Été", cover=COVER) + track("b", MUSIC[:99]))
    assert sink.keys == keys(cache) == ["a'; --", "b"]
    first = cache.get("a'; --")
    assert_valid_flac(first.path)
    np.testing.assert_array_equal(ffmpeg_samples(first.path, 2), MUSIC)
    [metadata] = tracks(await collect(wp.FileSource(first.path)))
    assert (first.title, first.duration_seconds, metadata.cover) == ("Été", 1, COVER)


async def test_the_track_used_longest_ago_goes_first(cache):
    await store(cache, track("a") + track("b"))
    cache.max_bytes = round(2.5 * cache.get("a").bytes)
    await store(cache, track("c"))
    assert keys(cache) == ["a", "c"]
    assert len(files(cache)) == 2


async def test_a_track_larger_than_the_cache_is_left_out(cache):
    await store(cache, track("a", MUSIC[:5000]))
    cache.max_bytes = 100_000
    await store(cache, track("b"))
    assert (keys(cache), len(files(cache))) == (["a"], 1)


@pytest.mark.parametrize(
    "partial",
    [
        track("a", duration_seconds=2),
        [*track("a", duration_seconds=None), wp.Error("lost"), wp.AudioChunk(MUSIC, RATE)],
    ],
    ids=["shorter than it says", "damaged"],
)
async def test_a_partial_track_is_not_kept(cache, partial):
    await store(cache, [*partial, *track("b"), wp.Error("the next one is missing")])
    assert (keys(cache), len(files(cache))) == (["b"], 1)


@pytest.mark.parametrize("action", ["stop", "drain", "skip"])
async def test_a_track_of_unknown_length_that_is_interrupted_is_not_kept(cache, tmp_path, action):
    (tmp_path / "a.flac").write_bytes(encode("-", noise(20), "-f", "flac"))
    source = wp.PlaylistSource(tmp_path / "a.flac")
    async with (source | wp.TimerNode(0.3) | wp.FlacCacheSink(cache)).start() as handle:
        await until(lambda: files(cache))
        if action == "skip":
            source.skip()
            await handle.wait()
        await handle.stop(drain=action == "drain")
    assert (keys(cache), files(cache)) == ([], [])


async def test_a_radio_s_first_track_is_left_out_and_the_others_keep_their_titles(cache):
    links = [
        encode("-", MUSIC, "-c:a", "flac", "-metadata", f"title={t}", "-f", "ogg") for t in "abc"
    ]

    async def handler(exchange):
        await exchange.begin(headers={"icy-name": "Radio"})
        await exchange.send(b"".join(links))
        await exchange.stall()

    async with http_server(handler) as server:
        sink = wp.FlacCacheSink(cache)
        async with (wp.HttpSource(server.url(), buffer_seconds=0) | sink).start():
            await until(lambda: sink.keys)
    assert keys(cache) == [f"{server.url()} b"]


async def test_a_playlist_fetches_a_url_once(cache, tmp_path):
    data = encode(tmp_path / "a.wav", MUSIC, "-metadata", "title=T").read_bytes()
    async with http_server({"/a": data}) as server:
        url = server.url("/a?key=secret", "me:secret")
        sink = await collect(wp.PlaylistSource([url, url], cache=cache))
    np.testing.assert_array_equal(sink.samples, np.concatenate([MUSIC, MUSIC]))
    assert (len(server.requests), *tracks(sink)) == (1, *2 * [tracks(sink)[0]])
    assert cache.get(url).whole
    assert not any(b"secret" in path.read_bytes() for path in cache.folder.rglob("*.*"))


async def test_a_track_whose_format_changes_plays_the_same_the_second_time(cache):
    data = b"".join(encode("-", noise(0.3, channels), "-f", "flac") for channels in (1, 2))
    async with http_server({"/": data}) as server:
        for _ in range(2):
            sink = await collect(wp.PlaylistSource(server.url(), cache=cache))
            assert (sink.chunks[0].channels, sink.chunks[-1].channels) == (1, 2)
    assert not cache.tracks()


async def test_a_damaged_copy_is_replaced_by_the_network_with_no_sample_lost(cache):
    async with http_server({"/a": encode("-", MUSIC, "-f", "wav")}) as server:
        await store(cache, track(server.url("/a")))
        with cache.get(server.url("/a")).path.open("r+b") as file:
            file.seek(-30_000, io.SEEK_END)
            file.write(bytes(100))
        sink = await collect(wp.PlaylistSource(server.url("/a"), cache=cache))
    np.testing.assert_array_equal(sink.samples, MUSIC)
    assert (len(tracks(sink)), keys(cache)) == (1, [])


@pytest.mark.parametrize("writer_finishes", [True, False])
async def test_a_track_can_be_read_while_it_is_written(cache, writer_finishes):
    whole, go_on = noise(2), asyncio.Event()

    async def generate():
        yield track(server.url("/a"), whole)[0]
        yield wp.AudioChunk(whole[:RATE], RATE)
        await go_on.wait()
        if writer_finishes:
            yield wp.AudioChunk(whole[RATE:], RATE)

    async with http_server({"/a": encode("-", whole, "-f", "wav")}) as server:
        writing = wp.IterableSource(generate()) | wp.FlacCacheSink(cache)
        async with writing.start():
            await until(lambda: cache.get(server.url("/a")))
            sink = wp.AudioSink()
            source = wp.PlaylistSource(server.url("/a"), cache=cache)
            async with (source | sink).start() as reading:
                await until(lambda: sink.chunks)
                assert (keys(cache), server.requests) == ([], [])
                go_on.set()
                await reading.wait()
    np.testing.assert_array_equal(sink.samples, whole)
    assert bool(server.requests) != writer_finishes


WRITER = """
import asyncio, sys, numpy as np, wavepipe as wp

async def items():
    for number in range(int(sys.argv[3])):
        yield wp.TrackBoundary(wp.TrackMetadata(title=f"{sys.argv[2]}{number}"))
        yield wp.AudioChunk(np.random.default_rng(0).integers(-999, 999, 20_000, "i2"), 8000)
    if sys.argv[2] == "hang":
        await asyncio.sleep(100)

cache = wp.TrackCache(sys.argv[1], max_bytes=400_000)
asyncio.run((wp.IterableSource(items()) | wp.FlacCacheSink(cache)).run())
"""


def start_writer(cache, name, count):
    return subprocess.Popen([sys.executable, "-c", WRITER, cache.folder, name, str(count)])


async def test_after_a_kill_in_mid_write_the_cache_holds_only_whole_tracks(cache):
    with start_writer(cache, "hang", 3) as process:
        try:
            await until(lambda: (found := cache.get("hang2")) and found.bytes)
        finally:
            process.kill()
    reopened = wp.TrackCache(cache.folder)
    assert len(files(reopened)) == 2
    assert (keys(reopened), reopened.get("hang2")) == (["hang0", "hang1"], None)


def test_two_processes_share_it_within_its_size(cache):
    processes = [start_writer(cache, name, 20) for name in "ab"]
    assert [process.wait() for process in processes] == [0, 0]
    assert sorted(files(cache)) == sorted(each.path for each in cache.tracks())
    assert 300_000 < sum(path.stat().st_size for path in files(cache)) <= 400_000
    for path in files(cache):
        assert_valid_flac(path)


def test_a_newer_cache_is_refused_and_left_untouched(cache):
    index = cache.folder / "index.sqlite3"
    with closing(sqlite3.connect(index)) as connection:
        connection.execute("PRAGMA user_version = 2")
    (stranger := cache.folder / "tracks" / f"{32 * 'a'}.flac").touch()
    before = index.read_bytes()
    with pytest.raises(wp.FormatError, match="version 2"):
        wp.TrackCache(cache.folder)
    assert (index.read_bytes(), stranger.exists()) == (before, True)


async def test_a_radio_s_titles_stay_apart_whatever_they_hold(cache):
    titles = ["No. #1", "No. #2", "a@b #1", "a@b #2", "#1 @ home", "#2 @ home", "Who?", "Who? Me"]
    for url in ("http://host/radio", "http://host/radio?[0123456789abcdef]"):
        for title in titles:
            await store(cache, track(url, MUSIC[:99], title=title, duration_seconds=None))
    assert [each.title for each in cache.tracks()] == 2 * titles
    assert [cache.get(key).title for key in keys(cache)] == 2 * titles


async def test_a_key_loses_its_password_even_if_that_holds_a_hash(cache):
    await store(cache, track("http://me:a#secret@host/a#1", MUSIC[:99]))
    assert "secret" not in keys(cache)[0]


async def test_different_files_with_one_name_are_all_stored(cache, tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        data = write_wav(tmp_path / name / "01.wav", MUSIC[:99]).read_bytes()
        for file in ("01.wav", io.BytesIO(data)):
            await (wp.FileSource(file) | wp.FlacCacheSink(cache)).run()
    assert len(keys(cache)) == 4
    assert cache.get(str(tmp_path / "a" / "01.wav"))


async def test_a_track_of_unknown_length_that_begins_midway_is_not_kept(cache):
    data = encode("-", MUSIC, "-f", "flac")
    async with http_server({"/": data}) as server:
        for source in (
            wp.FileSource(io.BytesIO(data), start_seconds=0.5),
            wp.HttpSource(server.url(), start_seconds=0.5),
        ):
            await (source | wp.GainNode(0) | wp.FlacCacheSink(cache)).run()
    assert not keys(cache)


@pytest.mark.parametrize("is_whole", [False, True], ids=["closed midway", "chunked"])
async def test_a_download_of_unknown_length_is_kept_only_if_its_end_is_marked(cache, is_whole):
    data = encode("-", MUSIC, "-f", "flac")

    async def handler(exchange):
        await exchange.begin(headers={"Transfer-Encoding": "chunked"} if is_whole else {})
        chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(data), data)
        await exchange.send(chunked if is_whole else data[: len(data) // 2])

    async with http_server(handler) as server:
        await collect(wp.PlaylistSource(server.url(), cache=cache))
    assert len(keys(cache)) == len(files(cache)) == is_whole


async def test_a_crossfaded_track_of_unknown_length_is_not_kept(cache, tmp_path):
    (tmp_path / "a.flac").write_bytes(encode("-", MUSIC, "-f", "flac"))
    source = wp.PlaylistSource(2 * [tmp_path / "a.flac"], crossfade_seconds=0.3)
    await (source | wp.FlacCacheSink(cache)).run()
    assert not keys(cache)
