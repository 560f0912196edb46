"""How a broadcast answers requests, apart from any web framework."""

import hmac
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from wavepipe.media.clients import basic_credentials
from wavepipe.media.icy.writer import INTERVAL_BYTES
from wavepipe.media.text import plain_text

from ..engine.stream import Stream

Framing: TypeAlias = Literal["chunked", "close", "length"]
FRAMINGS: tuple[Framing, ...] = get_args(Framing)

_MAX_NAME_BYTES = 256
# RFC 9110, sections 5.1 and 5.5.
_HEADER_NAME = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")
_HEADER_VALUE = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]*")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_FRAMING_HEADERS = ("content-length", "transfer-encoding", "connection", "icy-metaint")
_RENDERER_HEADERS = {
    "Cache-Control": "no-cache",
    "transferMode.dlna.org": "Streaming",
    "contentFeatures.dlna.org": (
        "DLNA.ORG_OP=00;DLNA.ORG_CI=0;DLNA.ORG_FLAGS=0d500000000000000000000000000000"
    ),
    # Asks nginx, as a reverse proxy, to pass audio on as it comes.
    "X-Accel-Buffering": "no",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class WebOptions:
    station_name: str
    genre: str
    description: str
    framing: Framing
    content_length: int
    chain: bool
    headers: Mapping[str, str | None]
    token: str | None

    def __post_init__(self) -> None:
        for text in ("station_name", "genre", "description"):
            object.__setattr__(self, text, plain_text(getattr(self, text), _MAX_NAME_BYTES))
        if self.framing not in FRAMINGS:
            raise ValueError(f"no framing {self.framing!r}; choose from {', '.join(FRAMINGS)}")
        if self.content_length < 1:
            raise ValueError(f"content_length must be at least 1, not {self.content_length}")
        if self.token == "":
            raise ValueError("the token is empty")
        if _SURROGATE.search(self.token or ""):
            raise ValueError("the token is not UTF-8, so no address could hold it")
        for name, value in self.headers.items():
            if not _HEADER_NAME.fullmatch(name) or not _HEADER_VALUE.fullmatch(value or ""):
                raise ValueError(f"{name!r}: {value!r} is not a valid header")
            if name.lower() in _FRAMING_HEADERS:
                raise ValueError(f"the {name} header follows from the framing, and cannot be set")

    def response_headers(self, stream: Stream, bitrate: int | None, *, icy: bool) -> dict[str, str]:
        headers = {"Content-Type": stream.content_type, **_RENDERER_HEADERS}
        if icy:
            headers |= {"icy-metaint": str(INTERVAL_BYTES), "icy-name": self.station_name}
            about = {
                "icy-genre": self.genre,
                "icy-description": self.description,
                "icy-br": str(bitrate // 1000) if bitrate else "",
            }
            headers |= {name: value for name, value in about.items() if value}
        overridden = {name.lower() for name in self.headers}
        kept = {name: value for name, value in headers.items() if name.lower() not in overridden}
        return kept | {name: value for name, value in self.headers.items() if value is not None}

    def admits(self, query_token: str, authorization: str) -> bool:
        """Whether the token came in the query, as a bearer token, or as a Basic password."""
        if self.token is None:
            return True
        scheme, _, credentials = authorization.partition(" ")
        offered = [query_token, query_value(query_token), basic_credentials(authorization)[1]]
        if scheme.lower() == "bearer":
            offered.append(credentials.strip())
        expected = self.token.encode()
        return any(
            hmac.compare_digest(each.encode(errors="surrogateescape"), expected) for each in offered
        )


def query_value(value: str) -> str:
    """`value` without the `?more=1` that a renderer may append to an address with a query."""
    return value.partition("?")[0]
