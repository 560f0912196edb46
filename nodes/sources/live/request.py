"""The requests of Icecast's source protocol, and their answers. No I/O.

It is nearly HTTP, but a body may have neither a length nor chunks, so HTTP libraries refuse it.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import parse_qsl, unquote

from wavepipe.media.clients import basic_credentials
from wavepipe.media.text import decode_text, plain_text

MAX_HEAD_BYTES = 16_384
MAX_TEXT_BYTES = 1024
METADATA_PATH = "/admin/metadata"

_FIRST_LINE = re.compile(r"([A-Z]+) (\S+) (?:HTTP|ICE)/1\.[01]")


class RefusalError(Exception):
    def __init__(self, status: int, reason: str, *headers: str) -> None:
        super().__init__(reason)
        self.status, self.answer = status, answer(status, f"{reason}\n", *headers)


@dataclass(frozen=True, slots=True)
class Request:
    """Its strings hold one byte in each character, until `text` decodes them."""

    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]

    @classmethod
    def parse(cls, lines: list[bytes]) -> "Request":
        first, *rest = (line.decode("latin-1").rstrip("\r\n") for line in lines or [b""])
        if not (match := _FIRST_LINE.fullmatch(first)):
            raise RefusalError(400, "that is not an HTTP request")
        path, _, query = match[2].partition("?")
        fields = (line.partition(":") for line in rest)
        headers = {name.strip().lower(): value.strip(" \t") for name, _, value in fields}
        values = dict(parse_qsl(query, keep_blank_values=True, encoding="latin-1"))
        return cls(match[1], unquote(path), values, headers)

    @property
    def credentials(self) -> tuple[str, str]:
        """The user and the password, which are empty if there are none."""
        return basic_credentials(self.headers.get("authorization", ""))

    def header_text(self, *names: str) -> str:
        """The first of those headers that has a value."""
        return text(next(filter(None, map(self.headers.get, names)), ""))

    @property
    def title(self) -> str:
        """What a request for `METADATA_PATH` says is playing."""
        query = self.query
        if query.get("mode", "updinfo") != "updinfo" or not {"song", "artist", "title"} & {*query}:
            raise RefusalError(400, "give mode=updinfo, and song, or artist and title")
        song, artist, title = (
            text(query.get(key, ""), query.get("charset")) for key in ("song", "artist", "title")
        )
        return song or " - ".join(filter(None, (artist, title)))


def text(raw: str, charset: str | None = None) -> str:
    """Programs get `charset` wrong, and Icecast's default for it differs by codec."""
    data = raw.encode("latin-1")
    with suppress(LookupError, ValueError):
        if charset:
            return plain_text(data.decode(charset), MAX_TEXT_BYTES)
    return plain_text(decode_text(data), MAX_TEXT_BYTES)


def answer(status: int, body: str | None, *headers: str) -> bytes:
    """With no `body`, the answer has no length, and the connection stays open for a stream."""
    lines = [f"HTTP/1.0 {status} {HTTPStatus(status).phrase}", "Server: wavepipe", *headers]
    data = (body or "").encode()
    if body is not None:
        kind = "text/xml" if body.startswith("<") else "text/plain"
        lines += [f"Content-Type: {kind}; charset=utf-8", f"Content-Length: {len(data)}"]
    return "\r\n".join([*lines, "Connection: close", "", ""]).encode() + data
