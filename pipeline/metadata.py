"""What is known about a track."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Cover:
    """A picture, as the bytes of an image file."""

    data: bytes = field(repr=False)
    mime_type: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TrackMetadata:
    """A track's tags. `tags` holds all the others, under Vorbis comment names in lower case.

    `location` is the path or URL that the track came from, with no credentials.
    """

    title: str | None = None
    artist: str | None = None
    album: str | None = None
    duration_seconds: float | None = None
    location: str | None = None
    cover: Cover | None = None
    tags: Mapping[str, str] = field(default_factory=dict, hash=False)

    def all_tags(self) -> dict[str, str]:
        """`tags` with the title, artist and album among them."""
        named = {"title": self.title, "artist": self.artist, "album": self.album}
        return {key: value for key, value in named.items() if value} | {
            key.lower(): value for key, value in self.tags.items() if not named.get(key.lower())
        }
