"""Reads native FLAC (RFC 9639).

The frames are found first, and then decoded by the C in `coder/`, many to a call. That way the
format may change midway, damage has a position, and a seek needs no table.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from wavepipe.pipeline import AudioChunk

from ..decoding.job import Items, Job
from . import _coder
from .frame_finder import MAX_FRAME_BYTES, FrameFinder, Header
from .header import StreamInfo
from .metadata_reader import read_metadata, stream_format

_READ_BYTES = 1 << 19
_PROBE_BYTES = 1 << 15


def decode_flac(job: Job) -> Items:
    info = read_metadata(job) if job.stream.peek(4) == b"fLaC" else StreamInfo()
    duration = info.total_frames / info.rate if info.total_frames and info.rate else None
    yield job.begin_track(duration)
    jumped = job.start_seconds > 0 and _approach(job, info)
    origin = job.stream.position
    decoder = _FrameDecoder(job, info, None if jumped or job.stream.live else origin)
    for run, finder, following in _runs(job, at_frame=bool(info.bits) and not jumped):
        yield from job.take_marks(run[0].offset)
        yield from decoder.decode(run, finder, following)
    if duration is not None and decoder.frames + decoder.lost_frames < info.total_frames:
        raise job.cut_short(duration)
    if job.stream.live:
        return
    if not decoder.frames and info.bits >= 4:
        stream_format(job, info, (0, info.channels, 0))
    if duration is None and not decoder.frames and job.stream.position > origin:
        raise job.refusal("damaged or cut short: it holds no whole frame")
    if decoder.ragged:
        job.warn_of_ragged_end()


def _approach(job: Job, info: StreamInfo) -> bool:
    """Go to a frame shortly before the start, by bisection. False if it stayed where it was."""
    stream = job.stream
    if stream.size is None or not info.rate:
        return False

    def probe(offset: int) -> list[Header]:
        stream.seek(offset)
        finder, found = FrameFinder(offset, at_frame=False), list[Header]()
        while len(found) < 2 and finder.end - offset < 2 * MAX_FRAME_BYTES:
            found += finder.feed(data := stream.read(_PROBE_BYTES))
            if not data:
                break
        return found

    origin, high = stream.position, stream.size
    best = origin
    if opening := probe(origin):
        first = opening[0]
        unit = first.frames if opening[1].number - first.number == 1 else 1
        low = first
        while high - low.offset > 2 * _PROBE_BYTES:
            # No step more than doubles the way, so that one into a joined stream counts backwards.
            stride = max(low.offset - origin, _PROBE_BYTES)
            middle = min((low.offset + high) // 2, low.offset + stride)
            found = probe(middle)
            if found and (found[0].shape != first.shape or found[0].number < low.number):
                # Several streams are joined here, so a frame's number is not its time.
                low = first
                break
            if found and (found[0].number - first.number) * unit <= job.start_seconds * info.rate:
                low = found[0]
            else:
                high = middle
        if low is not first:
            best, job.seconds = low.offset, (low.number - first.number) * unit / info.rate
    stream.seek(best)
    return best != origin


def _runs(job: Job, *, at_frame: bool) -> Iterator[tuple[list[Header], FrameFinder, Header | None]]:
    """Batches of consecutive frames of one format, each with the header that follows it."""
    stream = job.stream
    finder = FrameFinder(stream.position, at_frame=at_frame)
    headers: list[Header] = []
    searched_from = stream.position
    while True:
        batch_samples = job.next_batch_samples()
        data = stream.read_some(min(batch_samples, _READ_BYTES))
        headers += finder.feed(data)
        first = samples = 0
        for index, (this, following) in enumerate(itertools.pairwise(headers), 1):
            samples += this.frames * this.shape[1]
            joined = this.shape == following.shape and this.leads_to(following)
            if not joined or samples >= 2 * batch_samples or index == len(headers) - 1:
                yield headers[first:index], finder, following
                first, samples = index, 0
        del headers[:first]
        if not data:
            if headers:
                yield headers, finder, None
            return
        if headers:
            searched_from = headers[0].offset
            finder.release(searched_from)
        if finder.end - searched_from > 2 * MAX_FRAME_BYTES:
            # No frame is this long. Take what there is, and search on with nothing held.
            if headers:
                yield headers, finder, None
            searched_from = finder.end - MAX_FRAME_BYTES // 2
            recent = bytes(finder.between(searched_from, finder.end))
            finder = FrameFinder(searched_from, at_frame=False)
            headers = finder.feed(recent)


class _FrameDecoder:
    def __init__(self, job: Job, info: StreamInfo, origin: int | None) -> None:
        """`origin` is where the first frame should lie, if that is known."""
        self._origin = origin
        self.frames = round(job.seconds * info.rate)
        self.lost_frames = 0
        self.ragged = False
        self._job, self._info = job, info
        self._shape: tuple[int, int, int] | None = None
        self._step = 0
        self._stranded: Header | None = None
        """The last frame, if none was known to follow it."""

    def decode(self, run: list[Header], finder: FrameFinder, following: Header | None) -> Items:
        job, last = self._job, run[-1]
        if self._shape is None and self._origin is not None and run[0].number:
            yield from self._check_opening(run[0], self._origin)
        if self._stranded is not None:
            self.lost_frames += self._stranded.frames * self.ragged
            if self._count_lost(self._stranded, run[0]) or self.ragged:
                yield job.damage(self._stranded.offset)
        self._stranded, self.ragged = last if following is None else None, False
        if last.shape != self._shape:
            self._shape = last.shape
            self._format = stream_format(job, self._info, last.shape)
        stop = finder.end if following is None else following.offset
        whole = None
        if following is not None and last.leads_to(following):
            self._step = following.number - last.number
            if finder.is_sound(run[0].offset, stop):
                whole = self._whole(finder.between(run[0].offset, stop), run)
        if whole is not None:
            yield from self._emit(whole)
            return
        for header, end in zip(run, [*(each.offset for each in run[1:]), stop], strict=True):
            if chunk := self._salvage(finder.between(header.offset, end), header):
                yield from self._emit(chunk)
            elif following is None and header is last:
                self.ragged = True
            else:
                self.lost_frames += header.frames
                yield job.damage(header.offset)
        if following is not None and self._count_lost(last, following) and chunk is not None:
            yield job.damage(last.offset)

    def _count_lost(self, last: Header, following: Header) -> bool:
        """A count that starts again is a second stream; one that jumps ahead has lost frames."""
        if last.leads_to(following) or not following.number:
            return False
        unit = last.frames if self._step <= 1 else 1
        self.lost_frames += max(0, (following.number - last.number) * unit - last.frames)
        return True

    def _check_opening(self, first: Header, origin: int) -> Items:
        """Only a recording of a stream, which gives no length, may start past frame 0."""
        if self._info.total_frames or (self._info.bits and first.offset > origin):
            self.lost_frames += first.number * first.frames
            yield self._job.damage(origin)
        elif first.offset > origin:
            self._job.warn(f"it has no header, and its first {first.offset} bytes are no frame")

    def _emit(self, chunk: AudioChunk) -> Items:
        self.frames += chunk.frames
        yield from self._job.emit(chunk)

    def _whole(self, data: memoryview, run: list[Header]) -> AudioChunk | None:
        """Frames that fill `data`, whose checksums are known to be right."""
        chunk, size = self._try(data, sum([header.frames for header in run]))
        return chunk if size == len(data) else None

    def _salvage(self, data: memoryview, header: Header) -> AudioChunk | None:
        """One frame, which other bytes may follow: a tag, say, or a damaged frame."""
        chunk, size = self._try(data, header.frames)
        return chunk if size and not _coder.crc16(data[:size]) else None

    def _try(self, data: memoryview, frames: int) -> tuple[AudioChunk, int]:
        """The audio, and how many bytes it took. If that is 0, they were not valid."""
        format, kind = self._format, self._format.sample_type
        samples = np.empty((frames, format.channels), kind.dtype)
        size = _coder.decode(data, samples, kind.bits, format.bits, format.channels)
        return AudioChunk.adopt(samples, format), size
