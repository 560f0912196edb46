"""One connection's trouble stays its own, over plain TCP and over TLS."""

import asyncio
import socket
import ssl
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from aiohttp import web

import wavepipe as wp
from support.listening import collect, decode, eventually, noise, request
from wavepipe.sinks.broadcast.http import connection
from wavepipe.testing import FakeClock

RATE = 48_000
SAMPLES = noise(14 * RATE)


@pytest.fixture(params=["tcp", "tcp from Python alone", "tls"])
def tls(request, pem, monkeypatch):
    """The server's context and the client's."""
    if request.param == "tcp from Python alone":
        monkeypatch.setattr(connection, "CAN_GROUP", False)
    if request.param != "tls":
        return None, None
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    server.load_cert_chain(pem)
    return server, ssl.create_default_context(cafile=pem)


@asynccontextmanager
async def own_app(tls, **options):
    """A sink in a user's app, three seconds into `SAMPLES`. It must play to their end."""
    air = SimpleNamespace(sink=wp.BroadcastSink(**options), clock=FakeClock(), transports=[])

    async def handler(request):
        air.transports.append(request.transport)
        return await air.sink.wav_handler(request)

    async def join():
        sock = stack.enter_context(socket.socket())
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
        sock.connect(runner.addresses[0])
        security = {"ssl": tls[1], "server_hostname": "127.0.0.1"} if tls[1] else {}
        reader, writer = await asyncio.open_connection(sock=sock, **security)
        # This keeps the writer too, which would hang up if it were collected.
        stack.callback(lambda: writer.transport.abort())
        writer.write(b"GET / HTTP/1.0\r\n\r\n")
        await reader.readuntil(b"\r\n\r\n")
        return reader, writer

    app, air.join = web.Application(), join
    app.router.add_get("/", handler)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    async with AsyncExitStack() as stack:
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls[0]).start()
        bystander = asyncio.create_task(collect(air.sink.subscribe_wav()))
        async with (wp.ArraySource(SAMPLES, RATE) | air.sink).start(clock=air.clock):
            await air.clock.advance(3)
            yield air
            await air.clock.advance(12)
        assert np.array_equal(decode(await bystander), SAMPLES)


async def test_a_joiner_gets_the_burst_and_all_that_follows(tls):
    async with own_app(tls, backlog_seconds=30) as air:
        reader, _ = await air.join()
        burst = await asyncio.wait_for(reader.readexactly(2 * RATE * 4), 10)
        await air.clock.advance(10)
        middle = await asyncio.wait_for(reader.readexactly(10 * RATE * 4), 10)
        rest = asyncio.create_task(reader.read())
    heard = decode(burst + middle + await rest)
    assert np.array_equal(heard, SAMPLES[-len(heard) :])


@pytest.mark.parametrize("way", ["close", "abort"])
async def test_a_listener_who_leaves_frees_the_slot_and_disturbs_nobody(tls, way, caplog):
    async with own_app(tls) as air:
        reader, writer = await air.join()
        await asyncio.wait_for(reader.readexactly(44 + 2 * RATE * 4), 10)
        getattr(writer.transport, way)()
        await eventually(air.transports[0].is_closing)
        await air.clock.advance(1)
        await eventually(lambda: air.sink.listeners == 1)
    assert not caplog.records


async def test_a_listener_who_never_reads_is_dropped(tls):
    async with own_app(tls, backlog_seconds=0.5) as air:
        await air.join()
        await air.clock.advance(10)
        assert (air.sink.listeners, air.sink.counters()["dropped_listeners"]) == (1, 1)


async def test_a_listener_who_stalls_in_the_last_block_of_a_declared_length_is_dropped():
    # One block is more than the sockets hold.
    options = {"burst_seconds": 0, "backlog_seconds": 0.5}
    sink = wp.BroadcastSink(framing="length", content_length=2_000_000, **options)
    clock, source = FakeClock(), wp.ArraySource(np.zeros((4 * 384_000, 8), np.int16), 384_000)
    async with (
        wp.StationServer(sink, port=0) as server,
        request(server.port, "/stream.wav", stalled=True),
        (source | sink).start(clock=clock),
    ):
        await clock.advance(3)
        assert (sink.listeners, sink.counters()["dropped_listeners"]) == (0, 1)


async def test_a_transport_that_raises_ends_only_its_own_stream(caplog):
    def broken(data):
        raise RuntimeError("this transport is broken")

    async with own_app((None, None), burst_seconds=0) as air:
        await air.join()
        air.transports[0].write = broken
        await air.clock.advance(1)
        await eventually(lambda: air.sink.listeners == 1)
    assert "this transport is broken" in caplog.text
