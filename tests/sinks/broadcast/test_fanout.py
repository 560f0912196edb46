"""Listeners get the same bytes whether C sends to them as a group, or Python singly."""

import asyncio
import os
import random
import socket
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from types import SimpleNamespace

import pytest

from support.platforms import ON_WINDOWS, not_on_windows
from wavepipe.media.encoding.table import stream_format
from wavepipe.sinks.broadcast.engine import fanout
from wavepipe.sinks.broadcast.engine.audience import Audience, Limits
from wavepipe.sinks.broadcast.engine.block import Block
from wavepipe.sinks.broadcast.engine.body import Body
from wavepipe.sinks.broadcast.engine.stream import Stream
from wavepipe.sinks.broadcast.http import connection

STREAM, HEADER = Stream(stream_format("mp3")), b"head"
needs_group = not_on_windows("Python does all the sending there")


class Rig(AsyncExitStack):
    """An audience on real transports, whose far ends are read by hand."""

    def __init__(self):
        super().__init__()
        self.audience = Audience(Limits(100, 100, 0, 600), 0, lambda: None)

    def pair(self):
        near, far = map(self.enter_context, socket.socketpair())
        far.setblocking(False)
        return near, SimpleNamespace(sock=far, heard=bytearray())

    async def join(self, **framing):
        near, peer = self.pair()
        peer.descriptor = near.fileno()
        _, writer = await asyncio.open_connection(sock=near)
        peer.transport, peer.listener = writer.transport, self.audience.join(STREAM)
        pouring = connection.pour(
            self.audience, peer.listener, Body(**framing), writer.transport, writer.drain
        )
        peer.task = asyncio.create_task(pouring)
        self.push_async_callback(self._hang_up, peer, writer)
        await asyncio.sleep(0)
        peer.near = near
        return peer

    async def send(self, data):
        await self.audience.deliver({STREAM: [Block(HEADER, data, 0.1, "")]})

    async def _hang_up(self, peer, writer):
        self.audience.leave(peer.listener)
        writer.transport.abort()
        with suppress(OSError):
            await peer.task
        with suppress(OSError):
            await writer.wait_closed()


def read(peer, most_bytes=1 << 24):
    with suppress(BlockingIOError):
        while most_bytes and (data := peer.sock.recv(min(most_bytes, 1 << 16))):
            peer.heard += data
            most_bytes -= len(data)
    return peer.heard


async def read_until(peer, size):
    async with asyncio.timeout(20):
        while len(read(peer)) < size:
            await asyncio.sleep(0)
    return peer.heard


@pytest.fixture
def calls(monkeypatch):
    """What each call into C returned."""
    results, send = [], getattr(fanout._sender, "send_to_all", None)

    def noted(*arguments):
        results.append(send(*arguments))
        return results[-1]

    monkeypatch.setattr(fanout, "_sender", SimpleNamespace(send_to_all=noted))
    return results


def ticks(rng):
    header, title = HEADER, "First"
    for _ in range(150):
        blocks = []
        for _ in range(rng.choice([0, 2] + [1] * 20)):
            if rng.random() < 0.04:
                header = rng.randbytes(rng.randrange(2, 20_000))
            if rng.random() < 0.06:
                title = rng.choice(["", "First", "Ночь", "x" * 900])
            size = rng.choice([1, 8000, 16_000, rng.randrange(1, 3000), rng.randrange(1, 70_000)])
            blocks.append(Block(header, rng.randbytes(size), rng.choice([0, 0.1]), title))
        yield blocks


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("can_group", [pytest.param(True, marks=needs_group), False])
async def test_any_phases_titles_and_short_writes_give_the_same_bytes(
    can_group, seed, calls, monkeypatch
):
    monkeypatch.setattr(connection, "CAN_GROUP", can_group)
    monkeypatch.setattr(fanout, "_LISTENERS_PER_TURN", 3)
    rng, peers = random.Random(seed), []
    async with Rig() as rig:
        for blocks in ticks(rng):
            if not peers or (len(peers) < 12 and rng.random() < 0.2):
                framing = {"icy": rng.random() < 0.7, "chunked": rng.random() < 0.5}
                if not framing["chunked"] and rng.random() < 0.2:
                    framing["length"] = rng.randrange(1, 500_000)
                peers.append(peer := await rig.join(**framing))
                peer.model, peer.expected = Body(**framing), bytearray()
                peer.near.setsockopt(
                    socket.SOL_SOCKET, socket.SO_SNDBUF, rng.choice([4096, 20_000, 100_000])
                )
            await rig.audience.deliver({STREAM: blocks})
            for peer in peers:
                peer.expected += b"".join(map(peer.model.frame, blocks))
                if rng.random() < 0.5:
                    await read_until(peer, len(peer.expected))
                else:
                    read(peer, rng.randrange(20_000))
        for peer in peers:
            assert await read_until(peer, len(peer.expected)) == peer.expected
        assert rig.audience.sent_bytes == sum(len(peer.expected) for peer in peers)
    shorts = [sent_bytes for _, each in calls for _, sent_bytes in each]
    assert (any(whole_bytes for whole_bytes, _ in calls), any(shorts)) == (can_group, can_group)


async def test_a_block_with_no_audio_is_sent_from_the_backlog_and_in_its_place():
    async with Rig() as rig:
        peer = await rig.join()
        await rig.send(bytes(2_000_000))
        await rig.audience.deliver({STREAM: [Block(HEADER, b"end", 0.0, "")]})
        await read_until(peer, 2_000_007)
        await rig.send(b"next")
        assert (await read_until(peer, 2_000_011)).endswith(b"\0endnext")


def test_only_windows_does_without_the_group():
    assert fanout.CAN_GROUP is not ON_WINDOWS


@asynccontextmanager
async def in_the_group(calls, count=1):
    async with Rig() as rig:
        peers = [await rig.join() for _ in range(count)]
        await rig.send(b"1")
        await rig.send(b"2")
        assert sum(whole_bytes for whole_bytes, _ in calls) == count
        yield rig, *peers


@needs_group
@pytest.mark.parametrize("has_left", [False, True])
@pytest.mark.parametrize("is_under_way", [False, True])
async def test_a_descriptor_that_was_closed_and_reused_is_not_written_to(
    calls, monkeypatch, has_left, is_under_way
):
    monkeypatch.setattr(fanout, "_LISTENERS_PER_TURN", 1)
    async with in_the_group(calls, 5) as (rig, *others, gone):
        near, stranger = rig.pair()
        sending = rig.send(b"3")
        if is_under_way:
            sending = asyncio.create_task(sending)
            await asyncio.sleep(0)
        gone.transport.abort()
        if has_left:
            rig.audience.leave(gone.listener)
        await asyncio.sleep(0)
        assert gone.near.fileno() == -1
        rig.callback(os.close, os.dup2(near.fileno(), gone.descriptor))
        assert read(others[-1]) == b"head12"
        await sending
        assert (read(stranger), read(gone), gone.listener.ended) == (b"", b"head12", True)
        assert [read(each) for each in others] == [b"head123"] * 4


@needs_group
async def test_a_listener_who_leaves_during_a_send_is_sent_no_more(calls, monkeypatch):
    monkeypatch.setattr(fanout, "_LISTENERS_PER_TURN", 1)
    async with in_the_group(calls, 2) as (rig, first, second):
        sending = asyncio.create_task(rig.send(b"3"))
        await asyncio.sleep(0)
        rig.audience.leave(second.listener)
        await sending
        assert (read(first), read(second)) == (b"head123", b"head12")


@needs_group
async def test_nothing_overtakes_what_the_transport_holds(calls):
    async with in_the_group(calls) as (rig, peer):
        peer.transport.write(held := bytes(2_000_000))
        # The socket has room again, and the transport has not had its turn.
        read(peer)
        await rig.send(b"3")
        assert await read_until(peer, len(held) + 7) == b"head12" + held + b"3"


@needs_group
async def test_a_listener_is_back_in_the_group_once_it_has_caught_up(calls):
    async with in_the_group(calls) as (rig, peer):
        await rig.send(bytes(2_000_000))
        await read_until(peer, 2_000_006)
        await rig.send(b"3")
        await rig.send(b"four")
        assert calls[-1] == (4, [])
        assert read(peer).endswith(b"\x003four")


@needs_group
async def test_an_error_in_the_group_ends_only_that_connection(calls):
    async with in_the_group(calls, 2) as (rig, gone, other):
        gone.sock.close()
        await rig.send(b"3")
        assert calls[-1] == (1, [(0, 0)])
        assert gone.transport.is_closing()
        assert read(other) == b"head123"
