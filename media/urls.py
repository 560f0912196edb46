"""Telling URLs from paths, and showing them without their secrets."""

import hashlib
import re

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_DIGEST = re.compile(r"\[[0-9a-f]{16}\]")
_PARTS = re.compile(r"([^/]*//)(?:[^/]*@)?([^?#]*)(?:\?([^#]*))?", re.DOTALL)


def url_scheme(location: str) -> str | None:
    match = _SCHEME.match(location)
    return match[1].lower() if match else None


def is_http(location: str) -> bool:
    return url_scheme(location) in ("http", "https")


def public_name(location: str) -> str:
    """`location` for messages, tags and the cache's keys.

    A URL loses its user and password. Its query, which may hold a token, becomes a digest, so
    that two tracks that differ only there keep different names.
    """
    match = _PARTS.match(location) if url_scheme(location) else None
    if match is None:
        return location
    scheme, place, query = match.groups()
    # A password with a slash in it, unescaped, makes a URL that is invalid but still secret.
    if re.match(r"[^/\[]*:\d*[^\d/][^@]*@", place):
        place = place.rpartition("@")[2]
    if query and not _DIGEST.fullmatch(query):
        query = f"[{hashlib.sha256(query.encode(errors='replace')).hexdigest()[:16]}]"
    return f"{scheme}{place}?{query}" if query else scheme + place


def url_fragment(location: str) -> str:
    """What `public_name` leaves off the end of a URL: its `#`, and all that follows."""
    match = _PARTS.match(location) if url_scheme(location) else None
    return location[match.end() :] if match else ""
