import asyncio
import http.client
import io
import os
import re
import socket
import tarfile

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import collect, encode, noise, write_wav
from support.platforms import needs_fifo, not_on_windows
from wavepipe.testing import check_node

MUSIC = noise(1)


@pytest.mark.parametrize(
    "name",
    [
        "東京 Ночь.mp3",
        "- a b",
        "100%.txt",
        *(
            pytest.param(name, marks=not_on_windows("no file has such a name"))
            for name in ("http:a.wav", "\udce9.flac")
        ),
    ],
)
async def test_any_name_opens_whatever_its_extension(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "a.flac", MUSIC).rename(name)
    for source in (wp.FileSource(name), wp.PlaylistSource(name)):
        np.testing.assert_array_equal((await collect(source)).samples, MUSIC)


async def test_the_sources_keep_the_stream_rules(tmp_path):
    path = encode(tmp_path / "a.flac", MUSIC)
    await check_node(lambda: wp.FileSource(path))
    await check_node(lambda: wp.PlaylistSource([path, path], loop=True))


async def test_a_file_object_is_read_from_where_it_stands_and_left_open(tmp_path):
    file = io.BytesIO(b"junk" + write_wav(tmp_path / "a.wav", MUSIC).read_bytes())
    file.seek(4)
    np.testing.assert_array_equal((await collect(wp.FileSource(file))).samples, MUSIC)
    assert not file.closed


async def test_a_bad_file_is_refused_before_the_graph_starts(tmp_path):
    folder = "Is a directory; PlaylistSource plays a folder"
    for path, cause in ((tmp_path / "gone", "No such file"), (tmp_path, folder)):
        with pytest.raises(wp.AudioIOError, match=re.escape(f"{path}: {cause}")):
            async with (wp.FileSource(path) | wp.AudioSink()).start():
                pytest.fail("it started")


def test_what_is_no_file_is_refused_with_the_way_to_play_it():
    with pytest.raises(ValueError, match=r"^http://host/a\.flac is a URL; use HttpSource$"):
        wp.FileSource("http://me:secret@host/a.flac")
    for value, remedy in ((b"fLaC", "BytesIO"), (["a.flac"], "PlaylistSource")):
        with pytest.raises(TypeError, match=f"not {type(value).__name__}; .*{remedy}"):
            wp.FileSource(value)


@needs_fifo
async def test_a_pipe_that_nobody_writes_to_can_be_cancelled(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(collect(wp.FileSource(tmp_path / "pipe")), 0.1)


async def test_a_file_that_is_cut_short_gives_what_it_holds_and_then_fails(tmp_path):
    data, sink = write_wav(tmp_path / "a.wav", MUSIC).read_bytes(), wp.AudioSink()
    with pytest.raises(wp.FormatError, match=r"cut short at 0\.500 s of 1\.000 s"):
        await (wp.FileSource(io.BytesIO(data[: -MUSIC.nbytes // 2])) | sink).run()
    np.testing.assert_array_equal(sink.samples, MUSIC[: len(MUSIC) // 2])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: wp.PlaylistSource(io.BytesIO(b"fLaC")), "not BytesIO; .*FileSource"),
        (lambda: wp.PlaylistSource().add(b"a.flac"), "a path or a URL, not bytes"),
        (lambda: wp.PlaylistSource(cache="folder"), "cache must be of type TrackCache"),
        (lambda: wp.PlaylistSource(http={"retries": 1}), "http must be of type HttpOptions"),
        (lambda: wp.HttpOptions(auth="me:secret"), r"\(user, password\)$"),
        (lambda: wp.HttpOptions(headers={"X-Id": 1}), "'X-Id' must have text"),
    ],
)
def test_an_argument_of_the_wrong_type_is_refused_at_once(make, cause):
    with pytest.raises(TypeError, match=cause):
        make()


async def test_a_response_ends_though_its_connection_stays_open(tmp_path):
    data = write_wav(tmp_path / "a.wav", MUSIC[:100]).read_bytes()
    server, client = socket.socketpair()
    with server, client, http.client.HTTPResponse(client) as response:
        server.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(data), data))
        response.begin()
        async with asyncio.timeout(20):
            sink = await collect(wp.FileSource(response))
    np.testing.assert_array_equal(sink.samples, MUSIC[:100])


async def test_a_member_of_an_archive_that_cannot_seek_plays(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.add(write_wav(tmp_path / "a.wav", MUSIC))
    with tarfile.open(tmp_path / "a.tar", "r|") as archive:
        sink = await collect(wp.FileSource(archive.extractfile(archive.next())))
    np.testing.assert_array_equal(sink.samples, MUSIC)


async def test_a_text_file_or_an_async_one_is_refused_with_its_cause(tmp_path):
    with pytest.raises(TypeError, match="StreamReader is asynchronous"):
        wp.FileSource(asyncio.StreamReader())
    with (
        write_wav(tmp_path / "a.wav", MUSIC).open() as file,
        pytest.raises(wp.AudioIOError, match="binary mode"),
    ):
        await collect(wp.FileSource(file))
