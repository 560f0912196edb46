"""Reads whatever av can: MP3, AAC, ALAC, Vorbis, Opus, WavPack and the rest."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from wavepipe.pipeline import AudioFormat, FormatError, SampleType, TrackBoundary

from .av_file import AvFile
from .av_frames import join_frames
from .codecs import integer_bits, is_mpeg_audio, promised_frames, split_mpeg_packet
from .container_tags import add_container_tags
from .job import SPEAKERS, Items, Job

if TYPE_CHECKING:
    from av import AudioFrame, Packet
    from av.container import InputContainer

# A lossy decoder needs some earlier audio before its output is right.
_PREROLL_SECONDS = 0.3
_STREAMING_BATCH_SECONDS = 0.1
_GAP_SECONDS = 0.03
_FLOAT_TYPES = {"flt": SampleType.F32, "dbl": SampleType.F64}


class UnreadableError(FormatError):
    """av cannot even begin on this input, though another decoder might."""


def decode_compressed(job: Job, *, seekable: bool, format: str | None = None) -> Items:
    import av

    file = AvFile(job.stream, seekable=seekable)
    head = job.stream.peek(256)
    try:
        container = file.open(format)
    except (av.FFmpegError, ValueError) as error:
        file.check()
        known = format is not None or head[4:8] == b"ftyp"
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
        self._began = self._jumped = False
        self._fault: int | None = None
        self._end_seconds: float | None = None

    def run(self) -> Items:
        job, container, rate = self._job, self._container, self._codec.sample_rate
        add_container_tags(job.tags, container)
        promise = promised_frames(container, job.tags, self._head, seekable=self._file.can_seek)
        whole_seconds = promise.frames / rate if promise and rate and not job.stream.live else None
        if promise and promise.trims and whole_seconds:
            self._end_seconds = self._origin + whole_seconds
        duration = whole_seconds
        if duration is None and self._file.can_seek and container.duration:
            duration = container.duration / 1e6
        yield TrackBoundary(job.tags.metadata(duration))
        self._approach()
        for offset, frames in self._decode_packets():
            if job.stream.marks and job.stream.marks[0][0] <= offset:
                yield from self._flush()
                yield from job.stream.take_marks(offset)
            for frame in frames:
                yield from self._take(frame, offset)
        yield from self._flush()
        self._file.check()
        if job.stream.live:
            return
        if whole_seconds and promise:
            if job.seconds - self._origin < whole_seconds - promise.slack_frames / rate:
                raise job.cut_short(whole_seconds)
        elif not self._began and self._fault is not None:
            raise UnreadableError(f"{job.stream.name}: not audio that can be decoded")

    def _approach(self) -> None:
        """Jump to shortly before the start, where the timestamps can say exactly where that is."""
        import av

        audio, lossless = self._audio, not self._codec.codec.lossy
        seconds = self._job.start_seconds - self._origin - _PREROLL_SECONDS
        if seconds <= 0 or not self._file.can_seek or audio.time_base is None:
            return
        if lossless and audio.time_base * self._codec.sample_rate > 1:
            return
        try:
            target = int(seconds / audio.time_base) + (audio.start_time or 0)
            self._container.seek(min(target, 1 << 62), stream=audio)
        except av.FFmpegError:
            return
        self._jumped = True
        self._job.seconds = self._job.start_seconds

    def _decode_packets(self) -> Iterator[tuple[int, list["AudioFrame"]]]:
        """The frames of each packet, with its byte offset. A failure is noted in `_fault`."""
        import av

        offset = self._file.origin
        mpeg = is_mpeg_audio(self._container)
        try:
            for packet in self._container.demux(self._audio):
                if packet.pos is not None:
                    offset = self._file.origin + packet.pos
                if mpeg and packet.size:
                    packet, had_junk = split_mpeg_packet(packet)
                    if had_junk:
                        self._note_fault(offset)
                yield offset, self._decode(packet, offset)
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
        if self._jumped and not self._began and frame.pts is not None:
            ticks = frame.pts - (self._audio.start_time or 0)
            job.seconds = self._origin + float(ticks * (self._audio.time_base or 0))
        if self._fault is not None:
            # A radio, a cut or a seek begins in mid-frame, which is no damage.
            if self._began or not (self._jumped or job.stream.live or self._codec.codec.lossy):
                yield from self._flush()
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
        if self._end_seconds is not None:
            room = round((self._end_seconds - self._job.seconds) * chunk.rate)
            chunk = chunk.slice(0, max(0, room))
        yield from self._job.emit(chunk)

    def _format_of(self, frame: "AudioFrame") -> AudioFormat:
        names = tuple(channel.name for channel in frame.layout.channels)
        layout = names if len(names) > 2 and {*names} <= {*SPEAKERS} else len(names)
        stored = frame.format.name.removesuffix("p")
        if stored in _FLOAT_TYPES:
            return self._job.format(_FLOAT_TYPES[stored], frame.sample_rate, layout)
        bits = min(self._bits or 32, frame.format.bits)
        return self._job.format(SampleType.for_bits(bits), frame.sample_rate, layout, bits)
