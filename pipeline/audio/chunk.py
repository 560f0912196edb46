"""An immutable block of audio."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.convert import convert_samples
from ..errors import FormatError
from .format import MAX_CHANNELS, AudioFormat, Layout, Samples, SampleType

CHUNK_SECONDS = 0.05
MAX_GAIN_DB = 600.0


def chunk_frames(rate: int, seconds: float = CHUNK_SECONDS) -> int:
    """How many frames a chunk of `seconds` holds."""
    return max(1, round(rate * seconds))


def check_frames(frames: int) -> int:
    if frames < 1 or frames != int(frames):
        raise ValueError(f"a chunk must hold a whole number of frames, 1 or more, not {frames}")
    return int(frames)


def check_gain_db(gain_db: float) -> float:
    if math.isnan(gain_db) or gain_db > MAX_GAIN_DB:
        raise ValueError(f"a gain must be a number of dB up to {MAX_GAIN_DB:g}, not {gain_db}")
    return float(gain_db)


def _can_change(array: Samples) -> bool:
    """Whether someone could still write to the memory behind `array`."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        if owner.flags.writeable:
            return True
        owner = owner.base
    return not (owner is None or isinstance(owner, bytes))


@dataclass(frozen=True, slots=True, init=False, eq=False, repr=False)
class AudioChunk:
    """An immutable block of audio: its samples, their format, and a gain not yet applied.

    ```python
    chunk = wp.AudioChunk(np.full((480, 2), 0.5), 48_000, gain_db=-6)
    print(chunk.seconds, chunk.apply_gain().samples.max())
    ```

    Args:
        samples: A `(frames, channels)` array of int16, int32, float32 or float64. One dimension is
            mono. A writable array is copied, so that a source may reuse its buffer.
        rate: The frames in a second.
        sample_type: How to read the samples. It is needed only to say that int32 holds `I24`.
        layout: A speaker position for each channel. By default they are the usual ones.
        gain_db: The pending gain, up to 600.

    Raises:
        FormatError: The samples' shape or type, the rate or the layout is not valid.
        ValueError: The gain is too high, or is not a number.
    """

    samples: Samples
    """The read-only `(frames, channels)` array."""
    format: AudioFormat
    """What the samples mean. It may change at any chunk of a stream."""
    gain_db: float
    """The pending gain, which is not yet in `samples`."""

    def __init__(
        self,
        samples: ArrayLike,
        rate: int,
        *,
        sample_type: SampleType | None = None,
        layout: Layout | None = None,
        gain_db: float = 0.0,
    ) -> None:
        array = np.asarray(samples)
        if array.ndim == 1:
            array = array[:, np.newaxis]
        if array.ndim != 2:
            raise FormatError(f"samples must have the shape (frames, channels), not {array.shape}")
        if array.shape[1] > MAX_CHANNELS >= array.shape[0]:
            raise FormatError(
                f"samples must have the shape (frames, channels), with up to {MAX_CHANNELS} "
                f"channels, not {array.shape}; transpose them with .T"
            )
        sample_type = sample_type or SampleType.for_dtype(array.dtype)
        if array.dtype.newbyteorder("=") != sample_type.dtype:
            raise FormatError(f"{sample_type.name} needs {sample_type.dtype}, not {array.dtype}")
        if layout is not None and len(layout) != array.shape[1]:
            raise FormatError(f"the layout {layout} does not fit {array.shape[1]} channels")
        format = AudioFormat(sample_type, rate, layout or array.shape[1])
        if sample_type is SampleType.I24 and np.any((array < -(1 << 23)) | (array >= 1 << 23)):
            raise FormatError("I24 samples must lie between -8388608 and 8388607")
        if _can_change(array) or not array.dtype.isnative:
            array = np.array(array, dtype=sample_type.dtype, order="C")
            array.flags.writeable = False
        self._fill(array, format, check_gain_db(gain_db))

    def _fill(self, samples: Samples, format: AudioFormat, gain_db: float) -> "AudioChunk":
        _set_samples(self, samples)
        _set_format(self, format)
        _set_gain_db(self, gain_db)
        return self

    @classmethod
    def adopt(cls, samples: Samples, format: AudioFormat, gain_db: float = 0.0) -> "AudioChunk":
        """Wrap `samples` with no copy. You must never write to that memory again.

        Raises:
            FormatError: The array's type or channels are not those of `format`.
        """
        if samples.dtype != format.sample_type.dtype or samples.shape[1:] != (len(format.layout),):
            raise FormatError(f"{samples.dtype} samples of shape {samples.shape} are not {format}")
        samples.setflags(write=False)
        return object.__new__(cls)._fill(samples, format, gain_db)

    @classmethod
    def silence(cls, frames: int, format: AudioFormat) -> "AudioChunk":
        """A chunk of zeros."""
        return cls.adopt(np.zeros((frames, format.channels), format.sample_type.dtype), format)

    @property
    def frames(self) -> int:
        """How many samples each channel has."""
        return len(self.samples)

    @property
    def channels(self) -> int:
        """How many channels there are."""
        return self.format.channels

    @property
    def rate(self) -> int:
        """The frames in a second."""
        return self.format.rate

    @property
    def sample_type(self) -> SampleType:
        """How each sample is stored."""
        return self.format.sample_type

    @property
    def layout(self) -> Layout:
        """The speaker position of each channel."""
        return self.format.layout

    @property
    def seconds(self) -> float:
        """The duration."""
        return len(self.samples) / self.format.rate

    def with_samples(self, samples: ArrayLike) -> "AudioChunk":
        """Other samples with this chunk's rate, type, pending gain and, if it fits, layout.

        A float chunk takes floats of either width.

        Raises:
            FormatError: The samples are of another kind. An integer chunk refuses floats, which
                would be on the wrong scale, so begin arithmetic with `to_float`.
        """
        array, kind = np.asarray(samples), self.sample_type
        if not (array.dtype.kind == "f" if kind.is_float else array.dtype == kind.dtype):
            hint = "" if kind.is_float else "; for arithmetic, begin with chunk.to_float()"
            raise FormatError(f"an {kind.name} chunk cannot take {array.dtype} samples{hint}")
        return AudioChunk(
            array,
            self.rate,
            sample_type=None if kind.is_float else kind,
            layout=self.layout if array.shape[1:] == (self.channels,) else None,
            gain_db=self.gain_db,
        )

    def set_gain_db(self, gain_db: float) -> "AudioChunk":
        """The same samples, not copied, with this pending gain."""
        return object.__new__(AudioChunk)._fill(self.samples, self.format, check_gain_db(gain_db))

    def with_modified_gain_db(self, delta_db: float) -> "AudioChunk":
        """The same samples, not copied, with `delta_db` added to the pending gain."""
        return self.set_gain_db(self.gain_db + delta_db)

    def apply_gain(self) -> "AudioChunk":
        """A chunk of the same type with the gain in its samples. Integers round and saturate."""
        return self.convert(self.sample_type) if self.gain_db else self

    def convert(self, sample_type: SampleType) -> "AudioChunk":
        """This audio as `sample_type`, with the gain applied and no dither."""
        if sample_type is self.sample_type and not self.gain_db:
            return self
        samples, _ = convert_samples(self.samples, self.sample_type, sample_type, self.gain_db)
        return AudioChunk.adopt(samples, self.format.with_type(sample_type))

    def to_float(self) -> "AudioChunk":
        """This audio in the narrowest float type that holds it exactly, with the gain applied."""
        wide = self.sample_type in (SampleType.I32, SampleType.F64)
        return self.convert(SampleType.F64 if wide else SampleType.F32)

    def slice(self, start: int, stop: int | None = None) -> "AudioChunk":
        """The frames from `start` up to `stop`, not copied."""
        return object.__new__(AudioChunk)._fill(self.samples[start:stop], self.format, self.gain_db)

    def split(self, frames: int | None = None) -> list["AudioChunk"]:
        """Slices of at most `frames` frames (50 ms by default), not copied."""
        step = chunk_frames(self.rate) if frames is None else check_frames(frames)
        return [self.slice(start, start + step) for start in range(0, self.frames, step)]

    def __reduce__(self) -> tuple[object, ...]:
        # An array comes out of a pickle or a deep copy writable.
        return AudioChunk.adopt, (self.samples, self.format, self.gain_db)

    def __repr__(self) -> str:
        gain = f", {self.gain_db:+g} dB pending" if self.gain_db else ""
        return f"<AudioChunk {self.frames} frames of {self.format}{gain}>"


# The quickest way to fill a frozen class, which is done several times for each chunk.
_set_samples, _set_format, _set_gain_db = (
    vars(AudioChunk)[name].__set__ for name in ("samples", "format", "gain_db")
)
