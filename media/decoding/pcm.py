"""Reads the plain samples of a WAVE or AIFF file."""

import math

import numpy as np

from wavepipe.pipeline import AudioChunk, AudioFormat, SampleType, TrackBoundary
from wavepipe.pipeline.format import Samples

from ..channel_mask import layout_from_mask
from .job import Items, Job
from .pcm_headers import PcmHeader, samples_go_on


def decode_pcm(job: Job, header: PcmHeader) -> Items:
    stream, format = job.stream, _format_of(job, header)
    if header.data_offset is None:
        # AIFF needs no chunk for samples that it does not have.
        if header.frames != 0:
            raise job.refusal("cut short in its header")
        yield TrackBoundary(job.tags.metadata(0.0))
        return
    frame_bytes = header.sample_bytes * header.channels
    frames = None if header.data_bytes is None else header.data_bytes // frame_bytes
    known = frames
    if frames is None and stream.size is not None:
        known = max(0, stream.size - header.data_offset) // frame_bytes
    duration = None if known is None else known / format.rate
    yield TrackBoundary(job.tags.metadata(duration))

    # A file that was joined to another begins at that one's end.
    origin_seconds = job.seconds
    done = max(0, math.floor((job.start_seconds - origin_seconds) * format.rate))
    done = done if known is None else min(done, known)
    stream.seek(header.data_offset + done * frame_bytes)
    job.seconds = origin_seconds + done / format.rate
    while True:
        if frames is not None and done >= frames:
            odd_bytes = (header.data_bytes or 0) % frame_bytes
            if not (header.may_overrun and samples_go_on(stream, odd_bytes)):
                break
            frames = None
        wanted = job.next_batch_samples() // header.channels
        count = wanted if frames is None else min(wanted, frames - done)
        data = stream.read_some(count * frame_bytes)
        yield from job.take_marks(stream.position - len(data))
        data += stream.read(-len(data) % frame_bytes)
        count = len(data) // frame_bytes
        if not count:
            break
        samples = _unpack(data[: count * frame_bytes], header)
        format = _widened(format, samples)
        done += count
        yield from job.emit(AudioChunk.adopt(samples, format))
    if frames is not None and not stream.live:
        promised = max(frames, header.frames or 0)
        if done < promised:
            raise job.cut_short(origin_seconds + promised / format.rate)


def _format_of(job: Job, header: PcmHeader) -> AudioFormat:
    layout = layout_from_mask(header.channel_mask, header.channels)
    if len(header.layout) == header.channels:
        layout = header.layout
    if header.encoding in ("<f", ">f") and header.sample_bytes in (4, 8):
        sample_type = SampleType.F32 if header.sample_bytes == 4 else SampleType.F64
        return job.format(sample_type, header.rate, layout)
    if header.encoding in ("<f", ">f") or not header.bits or header.sample_bytes > 4:
        raise job.refusal(f"samples of {header.bits} bits are not supported")
    sample_type = SampleType.for_bits(8 * header.sample_bytes)
    return job.format(sample_type, header.rate, layout, header.bits)


def _widened(format: AudioFormat, samples: Samples) -> AudioFormat:
    """`format`, with all its bits if the file uses more than it declared, as some do."""
    spare_bits = format.sample_type.bits - format.bits
    if spare_bits and np.bitwise_or.reduce(samples, axis=None) & (1 << spare_bits) - 1:
        return format.with_type(format.sample_type)
    return format


def _unpack(data: bytes, header: PcmHeader) -> Samples:
    assert header.encoding is not None
    order, kind = header.encoding[0], header.encoding[1]
    samples: Samples
    if header.sample_bytes == 3:
        # Each sample is read as the top of a 32-bit word that overlaps its neighbour.
        padded = b"\0" + data if order == "<" else data + b"\0"
        samples = np.ndarray(len(data) // 3, f"{order}i4", padded, strides=3) >> 8
    else:
        samples = np.frombuffer(data, f"{order}{kind}{header.sample_bytes}")
    if header.sample_bytes == 1:
        samples = (samples.astype(np.int16) - (128 if kind == "u" else 0)) << 8
    return samples.astype(samples.dtype.newbyteorder("="), copy=False).reshape(-1, header.channels)
