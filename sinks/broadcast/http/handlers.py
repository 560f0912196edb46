"""Answers an aiohttp request with a stream."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from aiohttp import HttpVersion11, web

from wavepipe.media.encoding.format import Format

from ..engine.audience import ListenerRefusedError
from ..engine.body import Body
from .connection import pour
from .web_options import FRAMINGS, Framing, WebOptions, query_value

if TYPE_CHECKING:
    from ..sink import BroadcastSink

T = TypeVar("T")

_SWITCH = {"1": True, "true": True, "on": True, "0": False, "false": False, "off": False}


class LiveResponse(web.StreamResponse):
    # Or aiohttp would chunk every HTTP/1.1 body of unknown length. Its WebSockets do the same.
    _length_check = False


def require_token(request: web.Request, options: WebOptions) -> None:
    token, authorization = request.query.get("token", ""), request.headers.get("Authorization", "")
    if not options.admits(token, authorization):
        cause = "that token is wrong; " if token or authorization else ""
        raise web.HTTPUnauthorized(
            text=f"{cause}this station needs a token: add ?token=... to the address\n",
            headers={"WWW-Authenticate": 'Basic realm="wavepipe", charset="UTF-8"'},
        )


def refusal(error: ListenerRefusedError) -> web.Response:
    response = web.Response(status=503, text=f"{error}\n", headers={"Retry-After": "10"})
    response.force_close()
    return response


async def answer(request: web.Request, sink: "BroadcastSink", format: Format) -> web.StreamResponse:
    """Range is ignored, as RFC 9110 allows: a probe gets the stream, from its header."""
    audience, options = sink._audience, sink._web
    require_token(request, options)
    chain = format.can_chain and _choice(request, "chain", _SWITCH, options.chain)
    stream = sink._stream(format, chain)
    icy = format.takes_icy and request.headers.get("Icy-MetaData", "").strip() == "1"
    framing = _framing(request, options)
    response = LiveResponse(headers=sink._headers(stream, icy))
    response.force_close()
    if framing == "chunked":
        response.enable_chunked_encoding()
    elif framing == "length":
        response.content_length = options.content_length
    if request.method == "HEAD" and not audience.ended:
        return response
    try:
        listener = audience.join(stream, request.remote or None)
    except ListenerRefusedError as error:
        return refusal(error)
    body = Body(icy=icy, chunked=framing == "chunked", length=response.content_length)
    try:
        with suppress(OSError):
            await response.prepare(request)
            if request.transport is not None:
                await pour(audience, listener, body, request.transport, request.writer.drain)
                await response.write_eof()
    finally:
        listener.closed = True
        audience.leave(listener)
    return response


def _framing(request: web.Request, options: WebOptions) -> Framing:
    framing = _choice(request, "framing", {each: each for each in FRAMINGS}, options.framing)
    return "close" if framing == "chunked" and request.version != HttpVersion11 else framing


def _choice(request: web.Request, name: str, choices: Mapping[str, T], default: T) -> T:
    if name not in request.query:
        return default
    value = query_value(request.query[name]).lower()
    if value not in choices:
        raise web.HTTPBadRequest(text=f"{name} must be one of {', '.join(choices)}\n")
    return choices[value]
