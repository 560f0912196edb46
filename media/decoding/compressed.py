"""Reads whatever av can: MP3, AAC, ALAC, Vorbis, Opus, WavPack and the rest."""

import math
from typing import TYPE_CHECKING, Any

from ..playlists.lists import looks_like_list
from ..tags.ape import add_ape
from ..tags.mp4 import is_empty_movie, mp4_fields
from .av_file import AvFile
from .av_frames import PaddingTrimmer, format_of, join_frames
from .codecs import (
    MATROSKA,
    MATROSKA_FORMAT,
    Promise,
    promised_bytes,
    promised_frames,
)
from .container_tags import add_container_tags, sound_track
from .job import Items, Job
from .mpeg import DECODER_DELAY_FRAMES
from .packets import PacketDecoder
from .selection import IncompleteError
from .sound_tracks import choose_track

if TYPE_CHECKING:
    from av import AudioFrame, AudioStream
    from av.container import InputContainer

# A lossy decoder needs some earlier audio before its output is right.
_PREROLL_SECONDS = 0.3
_STREAMING_BATCH_SECONDS = 0.1
_HEAD_BYTES = 8192
_SIGNATURES = (b"RIFF", b"FORM", b"caff", b"wvpk", b"MAC ", b"TTA1", b"0&\xb2u", MATROSKA)
_GAP_SECONDS = 0.06
# A cut spoils one packet, and a tag after the audio may pass for a few.
_RAGGED_PACKETS = 8
# They go on after damage with no complaint, but their timestamps show the gap.
_RESYNCING_FORMATS = ("ogg", MATROSKA_FORMAT, "mpegts")
_CHECKSUMMED_CODECS = ("ac3", "eac3")
# With no header, av guesses their length from the first bit rate.
_GUESSED = ("mp3", "aac")
# Their times count a lossy codec's samples. Those of others are rounded, guessed or may jump.
_COUNTING_FORMATS = ("mp3", "aac", "ogg", "mov,mp4,m4a,3gp,3g2,mj2", "caf")


class UnreadableError(Exception):
    """av cannot even begin, though another decoder might. `decode` makes it a `FormatError`."""


def decode_compressed(job: Job, *, seekable: bool, format: str | None = None) -> Items:
    import av

    file = AvFile(job.stream, seekable=seekable)
    head = job.stream.peek(_HEAD_BYTES if job.stream.on_disk else 256)
    if head[4:8] == b"ftyp" or head.startswith(b"caff"):
        head = job.stream.peek(_HEAD_BYTES)
    if head[4:8] == b"ftyp":
        job.tags.add_several(mp4_fields(job.stream))
    if job.stream.on_disk and job.stream.size is not None:
        add_ape(job.tags, job.stream)
    try:
        container = file.open(format, ignore_length=job.ignores_length)
    except (av.FFmpegError, ValueError) as error:
        file.check()
        known = format is not None or head[4:8] == b"ftyp" or head.startswith(_SIGNATURES)
        cause = "damaged or cut short in its header" if known else "not audio in a known format"
        if looks_like_list(head):
            cause = "not audio, but text that may be a playlist, which PlaylistSource plays"
        elif head.startswith(b"MThd"):
            cause = "not audio, but MIDI, which `wavepipe synth` and SynthNode play"
        raise UnreadableError(cause) from error
    with container:
        file.check()
        if not container.streams.audio:
            raise UnreadableError("not audio: it holds no sound track")
        tracks = [sound_track(each) for each in container.streams.audio]
        index = choose_track(tracks, job.selection.sound_track, job.stream.name)
        if (audio := container.streams.audio[index]).codec_context is None:
            raise UnreadableError("its audio codec is not supported")
        yield from _Decoder(job, file, container, audio, head).run()


class _Decoder:
    def __init__(
        self, job: Job, file: AvFile, container: "InputContainer", audio: "AudioStream", head: bytes
    ) -> None:
        self._job, self._file, self._container, self._head = job, file, container, head
        self._audio, self._codec = audio, audio.codec_context
        self._codec.thread_count = 1
        if self._codec.codec.lossless or self._codec.name in _CHECKSUMMED_CODECS:
            self._codec.options = {"err_detect": "crccheck+explode"}
        self._origin = job.seconds
        self._batch: list[AudioFrame] = []
        self._batch_frames = self._batch_limit = 0
        self._shape: tuple[Any, ...] = ()
        self._began = self._jumped = self._damaged = False
        self._packets = PacketDecoder(file, container, audio)
        self._trimmer = PaddingTrimmer()
        self._first_tick = self._audio.start_time or 0
        self._tick_seconds = float(self._audio.time_base or 0)
        self._due_seconds = math.inf
        kind = container.format.name
        is_whole = file.can_seek or (kind == MATROSKA_FORMAT and not job.stream.live)
        self._watches_gaps = is_whole and kind in _RESYNCING_FORMATS
        self._promise: Promise | None = None
        self._pause_seconds = 0.0

    def run(self) -> Items:
        job, container = self._job, self._container
        add_container_tags(job.tags, container, self._audio)
        promise = promised_frames(container, self._audio, job.tags, self._head)
        if job.exact_frames is not None:
            self._codec.options = {"flags2": "+skip_manual"}
            promise = Promise(job.exact_frames, 0, trims=True)
        rate, duration = self._codec.sample_rate, None
        if promise and rate and not job.stream.live:
            self._promise, duration = promise, promise.frames / rate
            self._trimmer.end_seconds = self._origin + duration if promise.trims else math.inf
        elif self._file.can_seek and container.duration and container.format.name not in _GUESSED:
            duration = None if job.ignores_length else container.duration / 1e6
        yield job.begin_track(duration)
        self._approach()
        packets = self._packets.frames(jumped=self._jumped)
        if job.exact_frames is not None:
            # With av's own trimming off, what Vorbis's first packet gives is ours to drop.
            next(packets, None)
        for frames in packets:
            if job.stream.marks and job.stream.marks[0][0] <= self._packets.offset:
                yield from self._flush()
                yield from job.take_marks(self._packets.offset)
            for frame in frames:
                yield from self._take(frame)
        yield from self._flush()
        self._file.check()
        if not self._began and rate and self._codec.format and self._codec.channels:
            format_of(job, self._codec, None)
        if not job.stream.live:
            self._check_end(rate)

    def _check_end(self, rate: int) -> None:
        job, stream, promise = self._job, self._job.stream, self._promise
        fault, is_ragged = self._packets.fault, self._packets.is_ragged
        if not self._began and fault is not None and not self._jumped:
            raise UnreadableError("not audio that can be decoded")
        is_short, duration = False, None
        if promise and not self._damaged:
            slack = min(promise.slack_frames, DECODER_DELAY_FRAMES if is_ragged else math.inf)
            seconds = job.seconds - self._origin + self._pause_seconds
            is_short = seconds * rate < promise.frames - slack - 0.5
            duration = promise.frames / rate if is_short else None
        lost_more = stream.peek(1) or self._packets.failed_packets > _RAGGED_PACKETS
        if fault is not None and lost_more and (is_short or not promise):
            raise IncompleteError(job.damage(fault).message)
        size = (stream.position if stream.size is None else stream.size) - self._file.origin
        if is_short and size >= promised_bytes(self._head) > 0:
            # Every byte is there, so av has passed over some.
            raise IncompleteError(job.damage(self._packets.offset).message)
        if is_short or size < promised_bytes(self._head):
            raise job.cut_short(duration)
        is_whole = promise or promised_bytes(self._head) or self._container.format.name == "ogg"
        is_whole = is_whole or is_empty_movie(self._head)
        if not (is_whole or self._began or self._jumped):
            raise job.refusal("damaged or cut short: it holds no whole frame")
        if is_ragged and not promise:
            job.warn_of_ragged_end()

    def _approach(self) -> None:
        """Jump to shortly before the start, if the timestamps say well enough where that is."""
        import av

        audio, lossless = self._audio, self._codec.codec.lossless
        exact = lossless or self._job.selection.exact
        seconds = min(self._job.start_seconds, self._job.last_jump_seconds)
        seconds -= self._origin + _PREROLL_SECONDS
        if seconds <= 0 or not self._file.can_seek or audio.time_base is None:
            return
        if exact and audio.time_base * self._codec.sample_rate > 1:
            return
        if exact and not lossless and self._container.format.name not in _COUNTING_FORMATS:
            return
        # av goes by the header's byte rate, which ffmpeg itself writes wrongly for ADPCM.
        if self._container.format.name == "wav" and not self._codec.name.startswith("pcm_"):
            return
        try:
            # A piece cut from a longer stream may still count from that one's start.
            if lossless and (self._packets.first_tick() or 0) > max(0, self._first_tick):
                return
            if exact and self._codec.name == "vorbis" and not self._packets.begins_at_zero():
                return
            target = int(seconds / audio.time_base) + self._first_tick
            self._container.seek(min(target, 1 << 62), stream=audio)
        except av.FFmpegError:
            return
        self._jumped = True
        self._job.seconds = self._job.start_seconds

    def _note_gap(self, seconds: float) -> None:
        """A recorder that was paused leaves a gap in time too, but none in the bytes."""
        if self._container.format.name == MATROSKA_FORMAT and not self._packets.passed_bytes:
            self._pause_seconds += seconds
        elif self._watches_gaps:
            self._packets.note_fault()

    def _take(self, frame: "AudioFrame") -> Items:
        job, rate = self._job, frame.sample_rate
        if frame.pts is not None:
            seconds = (frame.pts - self._first_tick) * self._tick_seconds
            if self._jumped and not self._began:
                job.seconds = self._origin + seconds
            elif (gap_seconds := seconds - self._due_seconds) > _GAP_SECONDS:
                self._note_gap(gap_seconds)
            self._due_seconds = seconds + frame.samples / rate
        if self._packets.fault is not None:
            # A radio, a cut or a seek begins in mid-frame, which is no damage.
            may_be_a_cut = self._codec.codec.lossy and not self._promise
            if self._began or not (self._jumped or job.stream.live or may_be_a_cut):
                yield from self._flush()
                self._damaged = True
                yield job.damage(self._packets.fault)
            self._packets.fault = None
        self._began = True
        shape = (frame.format.name, rate, frame.layout.name)
        if shape != self._shape:
            yield from self._flush()
            self._shape, self._format = shape, format_of(job, frame, self._packets.bits)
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
