"""Who a server's client is: what counts as its address, and what it signs in with."""

import base64
import ipaddress

from .text import decode_text


def household(address: str) -> str:
    """What counts as one address. With IPv6, each home has a /64 to choose from."""
    try:
        parsed = ipaddress.IPv6Address(address.partition("%")[0])
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((parsed, 64), strict=False))


def basic_credentials(authorization: str) -> tuple[str, str]:
    """The user and the password in an `Authorization` header (RFC 7617), or two empty strings."""
    scheme, _, encoded = authorization.partition(" ")
    try:
        pair = base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        pair = b""
    # Many clients send Latin-1, whatever the challenge asks for.
    user, _, password = pair.partition(b":")
    return decode_text(user), decode_text(password)
