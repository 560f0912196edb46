"""What renderers see on the wire."""

import asyncio
import base64
import json
import socket
from contextlib import AsyncExitStack, asynccontextmanager

import aiohttp
import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client.parser import text_string_to_metric_families

import wavepipe as wp
from support.leaks import no_leaks
from support.listening import (
    HOSTILE_TITLE,
    decode,
    eventually,
    noise,
    ogg_links,
    request,
    split_icy,
    track,
)
from support.probes import Feed
from wavepipe.testing import FakeClock

SAMPLES = noise(48_000)
ONE_LINE = HOSTILE_TITLE.replace("\r\n", "  ")
PNG = b"\x89PNG\r\n\x1a\n and so on"


class Station:
    """A station on a fake clock, half a second into `SAMPLES`."""

    def __init__(self, sink):
        self.sink, self.source, self.clock = sink, Feed(), FakeClock()

    def get(self, *args, **options):
        return request(self.port, *args, **options)

    async def fetch(self, path, *headers):
        async with self.get(path, *headers, version="1.0") as response:
            return response, await response.reader.read()

    async def finish(self):
        self.source.put(None)
        await self.clock.advance(2)


@asynccontextmanager
async def station(items=None, request_timeout_seconds=10, **options):
    air = Station(wp.BroadcastSink(**options))
    server = wp.StationServer(air.sink, port=0, request_timeout_seconds=request_timeout_seconds)
    with no_leaks():
        async with server, (air.source | air.sink).start(clock=air.clock) as handle:
            server.watch(handle)
            air.port = server.port
            air.source.put(*(items or track("one", SAMPLES)))
            await air.clock.advance(0.01)
            yield air


def unchunk(body):
    data = b""
    while True:
        line, body = body.split(b"\r\n", 1)
        size = int(line, 16)
        assert body[size : size + 2] == b"\r\n"
        data, body = data + body[:size], body[size + 2 :]
        if not size:
            assert not body
            return data


@pytest.mark.parametrize("icy", [False, True], ids=["plain", "icy"])
@pytest.mark.parametrize(
    ("options", "query", "version", "chunked"),
    [
        ({}, "", "1.1", True),
        ({}, "?framing=close", "1.1", False),
        ({"framing": "close"}, "", "1.1", False),
        ({"framing": "close"}, "?framing=chunked", "1.1", True),
        ({}, "?framing=chunked", "1.0", False),
        ({}, "?id=7&x&length=no&framing=close?DLNA=1", "1.1", False),
    ],
)
async def test_the_body_is_framed_as_asked_and_never_chunked_for_http_1_0(
    options, query, version, chunked, icy
):
    asking = ["Icy-MetaData: 1"] * icy
    async with station(**options) as air:
        async with air.get(f"/stream.flac{query}", *asking, version=version) as response:
            body, _ = await asyncio.gather(response.reader.read(), air.finish())
        assert "content-length" not in response.headers
        assert response.headers.get("transfer-encoding") == ("chunked" if chunked else None)
        assert any(name.startswith("icy") for name in response.headers) == icy
    body = unchunk(body) if chunked else body
    if icy:
        body, titles = split_icy(body, int(response.headers["icy-metaint"]))
        assert [title for _, title in titles] == ["one"]
    assert np.array_equal(decode(body), SAMPLES)


@pytest.mark.parametrize("length", [2, 50_001, 120_000])
async def test_a_declared_length_is_met_exactly_and_then_the_connection_closes(length):
    async with station(content_length=length) as air:
        async with air.get("/stream.wav?framing=length") as response:
            await air.clock.advance(0.5)
            body = await response.reader.read()
        assert len(body) == length == int(response.headers["content-length"])
        assert "transfer-encoding" not in response.headers
        assert SAMPLES.tobytes().startswith(body[44:])
        assert air.sink.listeners == 0


@pytest.mark.parametrize("framing", ["chunked", "close", "length"])
async def test_head_gives_gets_headers_and_takes_no_slot(framing):
    async with station(max_listeners=1, framing=framing) as air, air.get() as get:
        async with air.get(method="HEAD") as head:
            assert await head.reader.read() == b""
        assert air.sink.counters()["joined_listeners"] == 1
    assert head.status == 200
    for headers in (head.headers, get.headers):
        del headers["date"]
        # It describes a body, and HEAD has none.
        headers.pop("transfer-encoding", None)
    assert head.headers == get.headers


async def test_range_probes_and_parallel_connections_each_start_with_the_header():
    async with station(framing="close") as air, AsyncExitStack() as stack:
        for probe in ("bytes=0-", "bytes=0-1", "bytes=-128", "bytes=90000-"):
            response = await stack.enter_async_context(air.get("/stream.flac", f"Range: {probe}"))
            assert response.status == 200
            assert "accept-ranges" not in response.headers
            assert await response.reader.readexactly(4) == b"fLaC"


async def test_dlna_headers_are_sent_and_can_be_replaced_or_left_out():
    async with station() as air, air.get() as response:
        assert response.headers.items() >= {
            ("content-type", "audio/flac"),
            ("transfermode.dlna.org", "Streaming"),
            ("cache-control", "no-cache"),
            (
                "contentfeatures.dlna.org",
                "DLNA.ORG_OP=00;DLNA.ORG_CI=0;DLNA.ORG_FLAGS=0d500000000000000000000000000000",
            ),
        }
    headers = {"content-type": "audio/x-flac", "TransferMode.dlna.org": None}
    async with station(headers=headers) as air, air.get() as response:
        assert response.headers["content-type"] == "audio/x-flac"
        assert "transfermode.dlna.org" not in response.headers


@pytest.mark.parametrize(("query", "links"), [("", 2), ("?chain=0", 1)])
async def test_ogg_is_chained_unless_the_query_says_no_and_never_has_icy(query, links):
    items = track("one", SAMPLES[:999]) + track("two", SAMPLES[999:])
    async with (
        station(items, framing="close") as air,
        air.get(f"/stream.ogg{query}", "Icy-MetaData: 1") as response,
    ):
        body, _ = await asyncio.gather(response.reader.read(), air.finish())
    assert "icy-metaint" not in response.headers
    assert len(ogg_links(body)) == links


async def test_a_bad_value_in_the_query_is_answered_with_the_choices():
    async with station() as air:
        response, body = await air.fetch("/stream.flac?framing=raw")
    assert (response.status, body) == (400, b"framing must be one of chunked, close, length\n")


@pytest.mark.parametrize("limit", ["max_listeners", "max_per_address"])
async def test_past_a_limit_the_answer_is_503_until_someone_leaves(limit):
    async with station(**{limit: 2}) as air, air.get("/stream.wav"):
        async with air.get():
            response, body = await air.fetch("/stream.ogg")
            assert (response.status, response.headers["retry-after"]) == (503, "10")
            assert b"limit of 2 listeners" in body
        await eventually(lambda: air.sink.listeners == 1)
        async with air.get() as response:
            assert response.status == 200
        assert air.sink.counters()["refused_listeners"] == 1


@pytest.mark.parametrize("opening", [b"", b"GET /stream.flac HTTP/1.1\r\nHost: x\r\nX-A: "])
async def test_an_unfinished_request_times_out_and_a_stream_does_not(opening):
    async with station(request_timeout_seconds=0.5) as air, air.get() as listening:
        reader, writer = await asyncio.open_connection("127.0.0.1", air.port)
        writer.write(opening)
        assert await asyncio.wait_for(reader.read(), 9) == b""
        writer.close()
        body, _ = await asyncio.gather(listening.reader.read(), air.finish())
    assert np.array_equal(decode(unchunk(body)), SAMPLES)


async def test_a_malformed_request_gets_400_and_logs_nothing(caplog):
    async with station() as air, air.get("/", "no colon here") as response:
        assert response.status == 400
    assert not caplog.records


async def test_a_body_that_cannot_be_unpacked_is_ignored_and_logs_nothing(caplog):
    async with station() as air:
        # The line after the blank one is the body.
        headers = ("Content-Encoding: gzip", "Content-Length: 12", "Connection: close", "")
        async with air.get("/status.json", *headers, "not gzip") as response:
            assert json.loads(await response.reader.read())["title"] == "one"
    assert not caplog.records


@pytest.mark.parametrize("path", ["/stream.flac", "/stream.wav", "/", "/status.json", "/metrics"])
async def test_a_token_is_needed_everywhere_and_taken_in_three_ways(path):
    basic = base64.b64encode("anyone:sé same".encode()).decode()
    latin, wrong = (base64.b64encode(b"anyone:s%c same" % each).decode() for each in b"\xe9\xe8")
    attempts = [
        (401, ""),
        (401, "?token=%FFno"),
        (401, "", "Authorization: Basic !é"),
        (200, "?token=s%C3%A9+same"),
        (200, "?token=s%C3%A9+same?renderer=1"),
        (200, "", "Authorization: Bearer sé same"),
        (200, "", f"Authorization: Basic {basic}"),
        (200, "", f"Authorization: Basic {latin}"),
        (401, "", f"Authorization: Basic {wrong}"),
    ]
    async with station(token="sé same") as air:
        for status, query, *headers in attempts:
            async with air.get(path + query, *headers) as response:
                assert response.status == status, (query, headers)


async def test_status_and_metrics_tell_the_state_and_keep_any_title_as_text():
    items = track(HOSTILE_TITLE, SAMPLES, artist="Ann")
    async with station(items, station_name=HOSTILE_TITLE) as air:
        async with air.get("/stream.flac", "Icy-MetaData: 1") as listener:
            status = json.loads((await air.fetch("/status.json"))[1])
            metrics = (await air.fetch("/metrics"))[1].decode()
        assert listener.headers["icy-name"] == ONE_LINE
        assert "x-evil" not in listener.headers
    assert (status["title"], status["artist"], status["station"]) == (ONE_LINE, "Ann", ONE_LINE)
    assert status["format"] == {"rate": 48_000, "bits": 16, "channels": 2}
    assert (status["listeners"], status["drops"]) == (1, 0)
    assert status["nodes"]["Feed"]["frames_sent"] == len(SAMPLES)
    samples = [s for family in text_string_to_metric_families(metrics) for s in family.samples]
    found = [(sample.name, sample.labels, sample.value) for sample in samples]
    assert ("wavepipe_listeners", {"stream": "flac"}, 1) in found
    assert ("wavepipe_node_sent_frames_total", {"node": "Feed"}, len(SAMPLES)) in found
    playing = {"station": ONE_LINE, "title": f"Ann - {ONE_LINE}"}
    assert ("wavepipe_now_playing_info", playing, 1) in found


async def test_the_status_is_valid_json_whatever_a_node_counts():
    async with station() as air:
        air.source.counters = lambda: {"level_db": -np.inf, "clips": np.int64(3)}
        status = json.loads((await air.fetch("/status.json"))[1])
    assert status["nodes"]["Feed"]["counters"] == {"level_db": None, "clips": 3}


@pytest.mark.parametrize(("data", "status"), [(PNG, 200), (b"<svg onload='alert(1)'/>", 404)])
async def test_a_cover_is_served_only_as_the_picture_that_it_is(data, status):
    async with station(track("one", SAMPLES, cover=wp.Cover(data, "text/html"))) as air:
        response, body = await air.fetch("/cover")
    assert response.status == status
    assert status == 404 or (response.headers["content-type"], body) == ("image/png", PNG)


async def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, no_leaks():
        port = taken.getsockname()[1]
        with pytest.raises(wp.AudioIOError, match=f"127.0.0.1:{port}: Address already in use"):
            async with wp.StationServer(wp.BroadcastSink(), port=port):
                pass


@pytest.mark.parametrize(
    ("kind", "content_type"),
    [
        (wp.StreamingFlacSink, "audio/flac"),
        (wp.StreamingOggFlacSink, "audio/ogg"),
        (wp.StreamingWavSink, "audio/wav"),
    ],
)
async def test_a_handler_and_the_whole_station_work_in_the_users_own_app(kind, content_type):
    sink, app, clock = kind(bits=16), web.Application(), FakeClock()
    app.router.add_get("/live", sink.handler)
    app.add_subapp("/radio/", wp.StationServer(sink).make_app())
    async with TestClient(TestServer(app)) as client:
        response, leaver = await client.get("/live"), await client.get("/live")
        leaver.close()
        async with (wp.ArraySource(SAMPLES, 48_000) | sink).start(clock=clock):
            await clock.advance(0.25)
            assert (await (await client.get("/radio/status.json")).json())["listeners"] == 1
            body, _ = await asyncio.gather(response.read(), clock.advance(2))
        assert (await client.get("/live")).status == 503
    assert response.content_type == content_type
    assert np.array_equal(decode(body), SAMPLES)


async def test_a_listener_who_is_cut_off_can_tell_that_from_the_end():
    async with (
        station(track("long", noise(20 * 48_000)), backlog_seconds=1) as air,
        aiohttp.ClientSession(read_bufsize=1024) as session,
        session.get(f"http://127.0.0.1:{air.port}/stream.wav") as response,
    ):
        await air.clock.advance(19)
        assert air.sink.counters()["dropped_listeners"] == 1
        with pytest.raises(aiohttp.ClientError):
            await response.read()
