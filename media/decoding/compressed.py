"""Reads whatever av can: MP3, AAC, ALAC, Vorbis, Opus, WavPack and the rest."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from wavepipe.pipeline import AudioFormat, FormatError, SampleType, TrackBoundary

from ..channel_mask import SPEAKERS
from .av_file import AvFile
from .av_frames import join_frames
from .codecs import (
    MATROSKA,
    Promise,
    flac_position,
    integer_bits,
    mpeg_rate,
    promised_bytes,
    promised_frames,
    split_mpeg_packet,
)
from .container_tags import add_container_tags
from .job import Items, Job
from .padding import PaddingTrimmer

if TYPE_CHECKING:
    from av import AudioFrame, Packet
    from av.container import InputContainer

# A lossy decoder needs some earlier audio before its output is right.
_PREROLL_SECONDS = 0.3
_STREAMING_BATCH_SECONDS = 0.1
_HEAD_BYTES = 8192
_SIGNATURES = (b"RIFF", b"FORM", b"caff", b"wvpk", b"MAC ", b"TTA1", b"0&\xb2u", MATROSKA)
_GAP_SECONDS = 0.06
# They go on after damage with no complaint, but their timestamps show the gap.
_RESYNCING_FORMATS = ("ogg", "matroska,webm", "mpegts")
# With no header, av guesses their length from the first bit rate.
_GUESSED = ("mp3", "aac")
_FLOAT_TYPES = {"flt": SampleType.F32, "dbl": SampleType.F64}


class UnreadableError(FormatError):
    """av cannot even begin on this input, though another decoder might."""


def decode_compressed(job: Job, *, seekable: bool, format: str | None = None) -> Items:
    import av

    file = AvFile(job.stream, seekable=seekable)
    head = job.stream.peek(_HEAD_BYTES if job.stream.on_disk else 256)
    if head[4:8] == b"ftyp" or head.startswith(b"caff"):
        head = job.stream.peek(_HEAD_BYTES)
    try:
        container = file.open(format)
    except (av.FFmpegError, ValueError) as error:
        file.check()
        known = format is not None or head[4:8] == b"ftyp" or head.startswith(_SIGNATURES)
        cause = "damaged or cut short in its header" if known else "not audio in a known format"
        raise UnreadableError(f"{job.stream.name}: {cause}") from error
    with container:
        file.check()
        if not container.streams.audio:
            raise UnreadableError(f"{job.stream.name}: not audio: it holds no sound track")
        if container.streams.audio[0].codec_context is None:
            raise UnreadableError(f"{job.stream.name}: its audio codec is not supported")
        yield from _Decoder(job, file, container, head).run()


class _Decoder:
    def __init__(self, job: Job, file: AvFile, container: "InputContainer", head: bytes) -> None:
        self._job, self._file, self._container, self._head = job, file, container, head
        self._audio = container.streams.audio[0]
        self._codec = self._audio.codec_context
        self._codec.thread_count = 1
        if self._codec.codec.lossless:
            self._codec.options = {"err_detect": "crccheck+explode"}
        self._origin = job.seconds
        self._batch: list[AudioFrame] = []
        self._batch_frames = self._batch_limit = 0
        self._shape: tuple[Any, ...] = ()
        self._bits: int | None = None
        self._began = self._jumped = self._damaged = False
        self._fault: int | None = None
        self._trimmer = PaddingTrimmer()
        self._first_tick = self._audio.start_time or 0
        self._tick_seconds = float(self._audio.time_base or 0)
        self._due_seconds = math.inf
        self._watches_gaps = file.can_seek and container.format.name in _RESYNCING_FORMATS

    def run(self) -> Items:
        job, container = self._job, self._container
        add_container_tags(job.tags, container)
        promise = promised_frames(container, job.tags, self._head)
        if job.exact_frames is not None:
            self._codec.options = {"flags2": "+skip_manual"}
            promise = Promise(job.exact_frames, 0, trims=True)
        rate, duration = self._codec.sample_rate, None
        least_seconds = 0.0
        if promise and rate and not job.stream.live:
            duration = promise.frames / rate
            least_seconds = (promise.frames - promise.slack_frames - 0.5) / rate
            self._trimmer.end_seconds = self._origin + duration if promise.trims else math.inf
        elif self._file.can_seek and container.duration and container.format.name not in _GUESSED:
            duration = container.duration / 1e6
        yield TrackBoundary(job.tags.metadata(duration))
        self._approach()
        for offset, frames in self._decode_packets():
            if job.stream.marks and job.stream.marks[0][0] <= offset:
                yield from self._flush()
                yield from job.take_marks(offset)
            for frame in frames:
                yield from self._take(frame, offset)
        yield from self._flush()
        self._file.check()
        if not job.stream.live:
            self._check_end(least_seconds, duration)

    def _check_end(self, least_seconds: float, duration: float | None) -> None:
        job, stream = self._job, self._job.stream
        if not self._began and self._fault is not None and not self._jumped:
            raise UnreadableError(f"{stream.name}: not audio that can be decoded")
        is_short = job.seconds - self._origin < least_seconds and not self._damaged
        if self._fault is not None and stream.peek(1) and (is_short or not least_seconds):
            raise FormatError(job.damage(self._fault).message)
        size = stream.position if stream.size is None else stream.size
        if is_short or size - self._file.origin < promised_bytes(self._head):
            raise job.cut_short(duration if is_short else None)

    def _approach(self) -> None:
        """Jump to shortly before the start, where the timestamps can say exactly where that is."""
        import av

        audio, lossless = self._audio, not self._codec.codec.lossy
        seconds = min(self._job.start_seconds, self._job.last_jump_seconds)
        seconds -= self._origin + _PREROLL_SECONDS
        if seconds <= 0 or not self._file.can_seek or audio.time_base is None:
            return
        if lossless and audio.time_base * self._codec.sample_rate > 1:
            return
        try:
            target = int(seconds / audio.time_base) + self._first_tick
            self._container.seek(min(target, 1 << 62), stream=audio)
        except av.FFmpegError:
            return
        self._jumped = True
        self._job.seconds = self._job.start_seconds

    def _decode_packets(self) -> Iterator[tuple[int, list["AudioFrame"]]]:
        """The frames of each packet, with its byte offset. A failure is noted in `_fault`."""
        import av

        offset = self._file.origin
        # With av's own trimming off, what Vorbis's first packet gives is ours to drop.
        is_priming = self._job.exact_frames is not None
        mpeg = self._container.format.name == "mp3"
        recount = self._jumped and (self._container.format.name, self._codec.name) == (
            "ogg",
            "flac",
        )
        try:
            for packet in self._container.demux(self._audio):
                if packet.pos is not None:
                    offset = self._file.origin + packet.pos
                if recount and packet.size:
                    packet.pts = flac_position(self._codec, packet)
                if mpeg and packet.size:
                    packet, had_junk = split_mpeg_packet(packet)
                    if had_junk:
                        self._note_fault(offset)
                frames = self._decode(packet, offset)
                if mpeg and frames and packet.size:
                    frames[0].sample_rate = mpeg_rate(packet) or frames[0].sample_rate
                if is_priming:
                    frames, is_priming = [], False
                yield offset, frames
        except av.FFmpegError:
            self._note_fault(offset)
            yield offset, self._decode(None, offset)

    def _decode(self, packet: "Packet[Any] | None", offset: int) -> list["AudioFrame"]:
        import av

        if self._bits is None and packet is not None:
            self._bits = integer_bits(self._codec, packet)
        try:
            return self._codec.decode(packet)
        except av.FFmpegError:
            self._note_fault(offset)
            return []

    def _note_fault(self, offset: int) -> None:
        if self._fault is None:
            self._fault = offset

    def _take(self, frame: "AudioFrame", offset: int) -> Items:
        job, rate = self._job, frame.sample_rate
        if frame.pts is not None:
            seconds = (frame.pts - self._first_tick) * self._tick_seconds
            if self._jumped and not self._began:
                job.seconds = self._origin + seconds
            elif self._watches_gaps and seconds - self._due_seconds > _GAP_SECONDS:
                self._note_fault(offset)
            self._due_seconds = seconds + frame.samples / rate
        if self._fault is not None:
            # A radio, a cut or a seek begins in mid-frame, which is no damage.
            if self._began or not (self._jumped or job.stream.live or self._codec.codec.lossy):
                yield from self._flush()
                self._damaged = True
                yield job.damage(self._fault)
            self._fault = None
        self._began = True
        shape = (frame.format.name, rate, frame.layout.name)
        if shape != self._shape:
            yield from self._flush()
            self._shape, self._format = shape, self._format_of(frame)
        if not self._batch:
            self._batch_limit = job.next_batch_samples() // self._format.channels
            if not job.stream.on_disk:
                self._batch_limit = round(_STREAMING_BATCH_SECONDS * rate)
        self._batch.append(frame)
        self._batch_frames += frame.samples
        if self._batch_frames >= self._batch_limit:
            yield from self._flush()

    def _flush(self) -> Items:
        if not self._batch:
            return
        chunk = join_frames(self._batch, self._format)
        self._batch, self._batch_frames = [], 0
        for piece in self._trimmer.push(chunk, self._job.seconds):
            yield from self._job.emit(piece)

    def _format_of(self, frame: "AudioFrame") -> AudioFormat:
        names = tuple(channel.name for channel in frame.layout.channels)
        layout = names if len(names) > 2 and {*names} <= {*SPEAKERS} else len(names)
        stored = frame.format.name.removesuffix("p")
        if stored in _FLOAT_TYPES:
            return self._job.format(_FLOAT_TYPES[stored], frame.sample_rate, layout)
        bits = min(self._bits or 32, frame.format.bits)
        return self._job.format(SampleType.for_bits(bits), frame.sample_rate, layout, bits)
