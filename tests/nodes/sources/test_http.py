"""Files over HTTP, bad answers and credentials."""

import asyncio
import base64
import logging
import threading

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import RATE, encode, id3_tag, tracks
from support.http_mock import http_server, until
from support.http_source import MUSIC, fetch


async def test_a_file_is_exact_and_the_first_request_has_no_range(flac):
    threads = set(threading.enumerate())
    async with http_server({"/a": flac}) as server:
        sink = await fetch(server.url("/a").replace("127.0.0.1", "localhost"))
    np.testing.assert_array_equal(sink.samples, MUSIC)
    assert [each.start for each in server.requests] == [None]
    assert tracks(sink)[0].duration_seconds == 3
    assert set(threading.enumerate()) == threads


@pytest.mark.parametrize("fault", ["close", "reset", "stall"])
@pytest.mark.parametrize("ranges", ["honoured", "ignored", 400, 416, 500])
async def test_a_file_resumes_with_no_sample_lost_or_repeated(flac, fault, ranges):
    broken = []

    async def handler(exchange):
        if exchange.start is not None and isinstance(ranges, int):
            return await exchange.begin(f"HTTP/1.1 {ranges} No", {"Content-Length": 0})
        broken.append(exchange)
        limit = {1: 100_001, 2: 150_003}.get(len(broken))
        await exchange.file(flac, ranges=ranges == "honoured", limit=limit)
        if limit and fault == "reset":
            await asyncio.sleep(0.05)
            exchange.reset()
        elif limit and fault == "stall":
            await exchange.stall()
        return None

    async with http_server(handler) as server:
        sink = await fetch(server.url(), timeout_seconds=0.25 if fault == "stall" else 10)
    np.testing.assert_array_equal(sink.samples, MUSIC)
    if ranges == "honoured" and fault == "close":
        assert [each.start for each in server.requests] == [None, 100_001, 250_004]


async def test_a_chunked_file_that_breaks_is_fetched_again_and_skipped(flac):
    async def handler(exchange):
        await exchange.begin(headers={"Transfer-Encoding": "chunked"})
        body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(flac), flac)
        await exchange.send(body[: None if exchange.number else 200_000])

    async with http_server(handler) as server:
        np.testing.assert_array_equal((await fetch(server.url())).samples, MUSIC)


@pytest.mark.parametrize("says_so", [True, False])
async def test_a_file_that_changes_meanwhile_is_not_spliced(flac, says_so):
    async def handler(exchange):
        data = flac[:100] + flac[:99:-1] if exchange.number else flac
        headers = {"ETag": f'"{exchange.number}"'} if says_so else {}
        limit = None if exchange.number else 100_000
        await exchange.file(data, ranges=says_so, limit=limit, headers=headers)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioIOError, match="changed on the server"):
            await fetch(server.url())


async def test_a_length_that_is_too_long_is_forgiven_only_if_the_audio_is_whole(flac, mp3):
    async def handler(exchange):
        data = flac if exchange.path == "/flac" else mp3
        await exchange.begin(headers={"Content-Length": len(data) + 500})
        await exchange.send(data)

    async with http_server(handler) as server:
        np.testing.assert_array_equal((await fetch(server.url("/flac"))).samples, MUSIC)
        with pytest.raises(wp.FormatError, match=f"sent {len(mp3)} of {len(mp3) + 500} bytes"):
            await fetch(server.url("/mp3"))


async def test_a_length_that_is_too_short_is_reported(flac):
    async def handler(exchange):
        await exchange.begin(headers={"Content-Length": 300_000})
        await exchange.send(flac)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioError, match="cut short"):
            await fetch(server.url())


async def test_a_large_tag_in_small_pieces_with_no_ranges_plays(flac):
    async def handler(exchange):
        await exchange.file(id3_tag("Big", 2_000_000) + flac, ranges=False, piece_bytes=701)

    async with http_server(handler) as server:
        sink = await fetch(server.url())
    np.testing.assert_array_equal(sink.samples, MUSIC)
    assert (tracks(sink)[0].title, len(server.requests)) == ("Big", 1)


@pytest.mark.parametrize("ranges", [True, False])
async def test_an_mp4_with_its_index_last_plays(tmp_path, ranges):
    data = encode(tmp_path / "a.m4a", MUSIC, "-c:a", "alac").read_bytes()
    async with http_server(lambda exchange: exchange.file(data, ranges=ranges)) as server:
        np.testing.assert_array_equal((await fetch(server.url())).samples, MUSIC)


@pytest.mark.parametrize("name", ["a.flac", "a.wav", "a.oga", "a.wv"])
async def test_a_start_in_a_remote_file_is_exact(tmp_path, name):
    async with http_server({"/": encode(tmp_path / name, MUSIC).read_bytes()}) as server:
        sink = await fetch(server.url(), start_seconds=100_001 / RATE)
    np.testing.assert_array_equal(sink.samples, MUSIC[100_001:])


async def test_it_downloads_no_faster_than_it_is_heard():
    header = encode("-", MUSIC[:1], "-f", "wav")

    async def handler(exchange):
        await exchange.begin()
        await exchange.send(header + bytes(64 << 20))

    class Stuck(wp.Sink):
        async def write(self, chunk):
            await asyncio.Event().wait()

    async with http_server(handler) as server:
        source = wp.HttpSource(server.url())
        async with (source | Stuck()).start():
            await until(lambda: source.counters()["decoded_seconds"] >= 8)
            await asyncio.sleep(0.3)
            assert source.counters()["peak_decoded_seconds"] < 14
            # Most of this is the kernel's socket buffers.
            assert server.requests[0].sent_bytes < 24 << 20


@pytest.mark.parametrize("stage", ["before the headers", "after the headers"])
async def test_cancelling_returns_while_the_server_says_nothing(stage):
    async def handler(exchange):
        if stage == "after the headers":
            await exchange.begin()
            await exchange.send(b"ID3\4\0\0\0\0\x7f\x7f" + bytes(100))
        await exchange.stall()
        left.set()

    left = asyncio.Event()
    async with http_server(handler) as server, asyncio.timeout(20):
        async with (wp.HttpSource(server.url(), timeout_seconds=99) | wp.AudioSink()).start():
            await until(lambda: server.requests)
            await asyncio.sleep(0.1)
        await left.wait()


@pytest.mark.parametrize(
    ("status", "headers", "body", "cause"),
    [
        ("404 Not Found", {}, b"", "HTTP 404 Not Found"),
        ("200 OK", {}, b"", "empty"),
        ("200 OK", {}, b"<!DOCTYPE html><p>Log in", "a web page"),
        ("200 OK", {}, b"words " * 50, "not audio"),
        ("302 Found", {"Location": "/again"}, b"", "more than 10 redirects"),
        ("302 Found", {"Location": "file:///a.flac"}, b"", "not HTTP"),
    ],
)
async def test_a_bad_answer_fails_with_its_cause(status, headers, body, cause):
    async def handler(exchange):
        await exchange.begin(f"HTTP/1.1 {status}", {"Content-Length": len(body), **headers})
        await exchange.send(body)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioError, match=f"{server.url('/a')}: .*{cause}"):
            await fetch(server.url("/a"))


async def test_a_closed_port_fails_with_its_cause():
    async with http_server({}) as server:
        pass
    with pytest.raises(wp.AudioIOError, match="Connection refused"):
        await fetch(server.url())


async def test_credentials_reach_neither_another_server_nor_a_message(flac, caplog):
    caplog.set_level(logging.DEBUG)
    async with http_server({"/a": flac}) as other:

        async def handler(exchange):
            places = {"/1": "/2", "/2": other.url("/a")}
            target = places.get(exchange.path[:2], other.url("/missing"))
            await exchange.begin("HTTP/1.1 302 Found", {"Location": target, "Content-Length": 0})

        async with http_server(handler) as own:
            url = own.url("/1?token=secret", "me:secret%21")
            sink = await fetch(url, headers={"X-Key": "secret"})
            with pytest.raises(wp.AudioIOError, match="404") as failure:
                await fetch(url.replace("/1?", "/3?"))
    expected = "Basic " + base64.b64encode(b"me:secret!").decode()
    assert [each.headers["authorization"] for each in own.requests] == 3 * [expected]
    assert own.requests[1].headers["x-key"] == "secret"
    assert not any({"authorization", "x-key"} & each.headers.keys() for each in other.requests)
    assert "secret" not in f"{tracks(sink)} {failure.value} {caplog.text}"


@pytest.mark.parametrize("redirected", [False, True])
@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("/https%3A%2F%2Fa%7Eb%2C?sig=a%2Fb%3a%40+c", "/https%3A%2F%2Fa%7Eb%2C?sig=a%2Fb%3a%40+c"),
        ("/é 100%?a b#part", "/%C3%A9%20100%25?a%20b"),
        ("/caf\udce9", "/caf%E9"),
    ],
    ids=["signed", "unescaped", "latin-1"],
)
async def test_a_url_is_requested_as_it_was_written(flac, written, sent, redirected):
    async def handler(exchange):
        if exchange.path == "/":
            location = written.encode(errors="surrogateescape").decode("latin-1")
            await exchange.begin("HTTP/1.1 302 Found", {"Location": location})
        else:
            await exchange.file(flac)

    async with http_server(handler) as server:
        await fetch(server.url("/" if redirected else written))
    assert server.requests[-1].path == sent


@pytest.mark.parametrize(
    ("status", "headers"),
    [("206 Partial Content", {}), ("200 OK", {"Content-Security-Policy": 10_000 * "x"})],
    ids=["206 with no range", "a long header"],
)
async def test_a_whole_file_under_an_odd_head_plays_once(flac, status, headers):
    async def handler(exchange):
        await exchange.begin(f"HTTP/1.1 {status}", {"Content-Length": len(flac), **headers})
        await exchange.send(flac)

    async with http_server(handler) as server:
        sink = await fetch(server.url(), retries=0)
    np.testing.assert_array_equal(sink.samples, MUSIC)


@pytest.mark.parametrize("fault", ["busy", "reset", "headers only"])
async def test_a_file_s_first_request_is_retried_too(flac, fault):
    async def handler(exchange):
        if exchange.number >= 4:
            await exchange.file(flac)
        elif fault == "busy":
            await exchange.begin("HTTP/1.1 503 Busy")
        elif fault == "reset":
            exchange.reset()
        else:
            await exchange.file(flac, limit=0)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioIOError):
            await fetch(server.url(), retries=0)
        np.testing.assert_array_equal((await fetch(server.url())).samples, MUSIC)
