"""A row of the table of formats, and how audio is fitted to what a codec holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from wavepipe.pipeline import AudioFormat, SampleType, TrackMetadata
from wavepipe.pipeline.audio.format import Layout, default_layout
from wavepipe.pipeline.dsp.channels import is_routing, mix_matrix

from ..flac.options import EncoderOptions
from .encoder import Encoder

MIN_BITRATE, MAX_BITRATE = 6_000, 2_000_000
# Players time out on a stream that is slower than this, as silence would be.
FLOOR_BYTES_PER_SECOND = 8192
# MP3 has no others. AAC and Vorbis have higher ones, which spend bits on what nobody hears.
_LOSSY_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)


def check_bitrate(bitrate: int | None) -> int | None:
    if isinstance(bitrate, str):
        raise TypeError(f"a bitrate is a number of bits a second, such as 128000, not {bitrate!r}")
    if bitrate is not None and not MIN_BITRATE <= bitrate <= MAX_BITRATE:
        span = f"{MIN_BITRATE} to {MAX_BITRATE} bits a second"
        raise ValueError(f"a bitrate is {span}, such as 128000, not {bitrate}")
    return None if bitrate is None else round(bitrate)


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """What an encoder is told, beside the samples' format. Each takes what concerns it."""

    metadata: TrackMetadata = field(default_factory=TrackMetadata)
    bitrate: int | None = None
    flac: EncoderOptions = field(default_factory=EncoderOptions)
    can_correct: bool = False
    """Whether its corrections will be written, which they cannot be to a pipe."""
    parallel: bool = False
    """Whether it may hold audio back, so as to encode it on several cores."""


Opener: TypeAlias = Callable[[AudioFormat, Settings], Encoder]


@dataclass(frozen=True, slots=True, kw_only=True)
class Format:
    """A format that wavepipe writes."""

    name: str
    """What `format=` and `--format` call it."""
    label: str
    """What messages call it."""
    suffixes: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    content_type: str
    is_lossy: bool = False
    """A lossy format takes a bitrate, and any other a depth."""
    depths: Sequence[int] = range(4, 33)
    fit: Callable[[AudioFormat, int | None], AudioFormat]
    """The nearest to a source that it holds, at a depth if one is given."""
    open_file: Opener | None = None
    keeps_cover: bool = True
    """Whether a file gets its track's own cover, and not only one that is asked for."""
    open_stream: Opener | None = None
    """For a live stream, which a listener joins with the header and then any packet."""
    stream_bitrate: int | None = None
    """A lossy stream's, if none is asked for."""
    can_chain: bool = False
    """Whether a stream's header holds its tags, and a new one may follow for the next track."""
    is_bare: bool = False
    """Whether only a stream's content type tells its rate and channels."""

    @property
    def takes_icy(self) -> bool:
        """Ogg has titles of its own. GStreamer asks for ICY's always, and fails on them in L16."""
        return not (self.can_chain or self.is_bare)

    def open_live(self, format: AudioFormat, settings: Settings) -> Encoder:
        if self.open_stream is None:
            raise ValueError(f"{self.label} has no live stream")
        return self.open_stream(format, settings)


def _fit_rate(rate: int, rates: Sequence[int]) -> int:
    """The lowest of `rates` that loses nothing. Past them all, one that `rate` is a multiple of."""
    if rate <= max(rates):
        return min(each for each in rates if each >= rate)
    return max((each for each in rates if each >= 44_100 and not rate % each), default=max(rates))


def fit_layout(layout: Layout, layouts: Sequence[Layout]) -> Layout:
    """The first of `layouts` with a place for every channel. If none has, they are mixed down."""
    # Channels with no positions must not be mixed into the surrounds, or into the LFE.
    mixed = layouts[-1] if "FL" in layout else default_layout(2)
    return next((each for each in layouts if has_room(layout, each)), mixed)


def has_room(layout: Layout, target: Layout) -> bool:
    """Whether each channel of `layout` has a speaker of its own in `target`."""
    matrix = mix_matrix(layout, target)
    return is_routing(matrix) and bool(matrix.any(axis=1).all())


def fit_lossy(
    source: AudioFormat, layouts: Sequence[Layout], rates: Sequence[int] = _LOSSY_RATES
) -> AudioFormat:
    rate, layout = _fit_rate(source.rate, rates), fit_layout(source.layout, layouts)
    return AudioFormat(SampleType.F32, rate, layout)


def speakers(*layouts: str) -> tuple[Layout, ...]:
    """Layouts from their speakers' names, as in `"FL FR"`."""
    return tuple(tuple(each.split()) for each in layouts)
