"""What a file sink was asked to write, checked and turned into an encoder for each file."""

from dataclasses import dataclass, replace

from wavepipe.media.encoding.encoder import Encoder
from wavepipe.media.encoding.format import Format, Settings
from wavepipe.media.flac.options import EncoderOptions
from wavepipe.media.tags.values import without_chapters
from wavepipe.media.wav.channel_mask import SPEAKERS
from wavepipe.pipeline import AudioFormat, TrackMetadata
from wavepipe.pipeline.audio.format import Layout, default_layout

from .tag_changes import TagChanges


@dataclass(frozen=True, slots=True, kw_only=True)
class Recipe:
    format: Format
    bitrate: int | None
    bits: int | None
    rate: int | None
    channels: int | None
    dither: bool
    tags: TagChanges
    options: EncoderOptions | None
    parallel: bool

    def __post_init__(self) -> None:
        name, depths = self.format.name, self.format.depths
        if self.format.is_lossy and self.bits is not None:
            raise ValueError(f"{name} is lossy and has no depth in bits; give it a bitrate")
        if not self.format.is_lossy and self.bitrate is not None:
            raise ValueError(f"{name} is lossless and takes no bitrate")
        if self.bits is not None and self.bits not in depths:
            is_span = isinstance(depths, range)
            choices = f"{depths[0]} to {depths[-1]}" if is_span else " or ".join(map(str, depths))
            raise ValueError(f"bits must be {choices}, not {self.bits}, for {name}")
        if self.options is not None and name != "flac":
            raise ValueError(f"options are for flac, not {name}")

    def fit(self, source: AudioFormat) -> AudioFormat:
        """The samples of a file that begins with `source`."""
        layout = _in_file_order(source.layout)
        if self.channels not in (None, source.channels):
            layout = default_layout(self.channels or 0)
        wanted = replace(source, rate=self.rate or source.rate, layout=layout)
        return self.format.fit(wanted, self.bits)

    def metadata(self, track: TrackMetadata, gain_db: float, can_seek: bool) -> TrackMetadata:
        """What a file that begins with `track` says of itself."""
        if not self.format.keeps_cover:
            track = replace(track, cover=None)
        if not can_seek:
            # Only the end shows where they fall, and by then the header has gone.
            # FLAC still keeps every tag that it is given.
            is_flac = self.format.name == "flac"
            track = replace(track, chapters=()) if is_flac else without_chapters(track)
        return self.tags.apply(track, gain_db)

    def encoder(self, format: AudioFormat, metadata: TrackMetadata, can_seek: bool) -> Encoder:
        assert self.format.open_file is not None
        settings = Settings(
            metadata=metadata,
            bitrate=self.bitrate,
            flac=self.options or EncoderOptions(),
            can_correct=can_seek,
            parallel=self.parallel,
        )
        return self.format.open_file(format, settings)


def _in_file_order(layout: Layout) -> Layout:
    """A file says which speakers it has, but their order is fixed."""
    if {"FL", "FR"} <= {*layout} <= {*SPEAKERS} and len({*layout}) == len(layout):
        return tuple(sorted(layout, key=SPEAKERS.index))
    return layout
