"""An aiohttp session that old radio servers can answer, and that leaves no thread behind."""

import asyncio
import socket
import threading
from concurrent.futures import Future
from functools import partial
from typing import Any

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.client_proto import ResponseHandler

_ICY = b"ICY "
_LONGEST_STATUS_BYTES = 256
_NUMERIC = socket.AI_NUMERICHOST | socket.AI_NUMERICSERV


class _IcyHandler(ResponseHandler):
    """Turns SHOUTcast's `ICY 200 OK`, which aiohttp refuses, into HTTP/1.0."""

    _opening: bytes | None = b""

    def data_received(self, data: bytes) -> None:
        if self._opening is not None:
            data = self._opening = self._opening + data
            if b"\n" not in data and len(data) < _LONGEST_STATUS_BYTES:
                return
            if data.startswith(_ICY):
                data = b"HTTP/1.0 " + data[len(_ICY) :].replace(b"\n", b"\nicy-status: 1\r\n", 1)
            self._opening = None
        super().data_received(data)


class _Resolver(AbstractResolver):
    """A look-up cannot be cancelled. On the loop's own pool, a slow one would delay the exit."""

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        answer: Future[list[Any]] = Future()
        answer.set_running_or_notify_cancel()

        def look_up() -> None:
            try:
                answer.set_result(socket.getaddrinfo(host, port, family, socket.SOCK_STREAM))
            except (OSError, UnicodeError) as error:
                answer.set_exception(error)

        thread = threading.Thread(target=look_up, name="wavepipe lookup", daemon=True)
        thread.start()
        found = await asyncio.wrap_future(answer)
        thread.join()
        return [
            ResolveResult(
                hostname=host, host=at[0], port=at[1], family=kind, proto=proto, flags=_NUMERIC
            )
            for kind, _, proto, _, at in found
        ]

    async def close(self) -> None:
        pass


def new_session() -> aiohttp.ClientSession:
    connector = aiohttp.TCPConnector(resolver=_Resolver())
    # aiohttp has no public way to see the bytes before its parser does.
    handler: type[ResponseHandler] = _IcyHandler
    connector._factory = partial(handler, loop=asyncio.get_running_loop())
    return aiohttp.ClientSession(connector=connector, timeout=aiohttp.ClientTimeout())


def unread_bytes(response: aiohttp.ClientResponse) -> bytes:
    """What arrived before a connection broke. aiohttp raises first, and would lose it."""
    return response.content._read_nowait(-1)
