"""Picks the decoder, by content alone."""

from collections.abc import Callable
from dataclasses import replace

from wavepipe.pipeline import AudioError, AudioIOError

from ..limits import MAX_SPOOL_BYTES, MAX_TAG_BLOCK_BYTES
from ..streams import ByteStream, FileStream
from ..tags import Tags
from . import sniffing
from .compressed import UnreadableError, decode_compressed
from .container_tags import ID3_HEADER_BYTES, add_id3, id3_size
from .dvi import decode_dvi
from .flac import decode_flac
from .job import Items, Job
from .ogg import CAPTURE, decode_ogg
from .pcm import decode_pcm
from .pcm_headers import PcmHeader, Reader, read_header
from .sndfile import SIGNATURES, decode_with_sndfile

_PADDING_BYTES = 1 << 20
_COPY_BYTES = 1 << 18


def decode(stream: ByteStream, start_seconds: float = 0.0) -> Items:
    """A `TrackBoundary`, then the audio from `start_seconds` on, in chunks of any size.

    Damage that can be passed gives an `Error` marker. Input that is not audio raises
    `FormatError`, as does input that is cut short, after the audio that it holds.
    """
    job = Job(stream, Tags(stream.name), start_seconds)
    try:
        if not stream.peek(1):
            raise job.refusal("it is empty")
        _read_leading_tags(job)
        if not stream.peek(1):
            raise job.refusal("cut short: it holds a tag and no audio")
        yield from _dispatch(job)
    except OSError as error:
        raise AudioIOError(f"{stream.name}: {error.strerror or error}") from error
    except AudioError:
        raise
    except Exception as error:
        # Whatever a library makes of a bad file, a playlist must be able to go on after it.
        raise job.refusal(f"it cannot be decoded: {error or type(error).__name__}") from error


def _read_leading_tags(job: Job) -> None:
    """Taggers put ID3v2 before any format, and some leave zeros after it."""
    stream = job.stream
    while size := id3_size(stream.peek(ID3_HEADER_BYTES)):
        end = stream.position + size
        if size > MAX_TAG_BLOCK_BYTES:
            job.tags.leave_out("a block of tags")
        else:
            add_id3(job.tags, stream.read(size))
        stream.seek(end)
        while stream.position < end + _PADDING_BYTES:
            zeros = stream.read_some(4096)
            stream.unread(rest := zeros.lstrip(b"\0"))
            if rest or not zeros:
                break
        # An MP4 file's own first bytes are zeros.
        if 0 < (at := stream.peek(8).find(b"ftyp")) < 4:
            stream.unread(bytes(4 - at))


def _dispatch(job: Job) -> Items:
    stream = job.stream
    head = stream.peek(sniffing.HEAD_BYTES)
    if sniffing.is_flac(head):
        yield from decode_flac(job)
    elif head.startswith(CAPTURE):
        yield from decode_ogg(job)
    elif sniffing.is_chunked(head):
        yield from _decode_chunked(job)
    elif sniffing.is_for_sndfile(head) and not stream.live:
        refusal = job.refusal("not audio in a known format")
        yield from _with_seeking(job, lambda job: decode_with_sndfile(job, refusal))
    elif sniffing.is_unordered(stream, head):
        yield from _with_seeking(job, lambda job: _decode_other(job, seekable=True))
    elif sniffing.is_flac_from_midway(stream, head):
        yield from decode_flac(job)
    else:
        stream.read(sniffing.bytes_before_frames(stream, head))
        yield from _decode_other(job, seekable=stream.on_disk or job.start_seconds > 0)


def _decode_chunked(job: Job) -> Items:
    """A WAVE or AIFF file, and any that were joined to its end."""
    stream = job.stream
    while True:
        origin = stream.position
        with stream.recording(MAX_TAG_BLOCK_BYTES) as opening:
            header = read_header(job)
        if header.reader is not Reader.PLAIN:
            break
        yield from decode_pcm(job, header)
        if stream.position <= header.form_end:
            stream.seek(header.form_end + (header.form_end - origin) % 2)
        job.tags = Tags(stream.name)
        _read_leading_tags(job)
        if not sniffing.is_chunked(stream.peek(sniffing.HEAD_BYTES)):
            return
    if header.reader is Reader.DVI:
        yield from decode_dvi(job, header)
        return
    if stream.size is not None:
        stream.seek(origin)
    else:
        stream.unread(b"".join(opening))
    if header.reader is Reader.SEEKING:
        yield from _with_seeking(job, _decode_chunked)
    else:
        yield from _decode_by_library(job, header)


def _decode_by_library(job: Job, header: PcmHeader) -> Items:
    stream = job.stream
    if header.reader is Reader.SNDFILE:
        refusal = job.refusal("damaged or cut short in its header")
        yield from _with_seeking(job, lambda job: decode_with_sndfile(job, refusal))
    else:
        yield from _decode_other(job, seekable=stream.on_disk)
    end = (header.data_offset or 0) + (header.data_bytes or 0)
    if end > (stream.position if stream.size is None else stream.size) and not stream.live:
        raise job.cut_short()


def _decode_other(job: Job, *, seekable: bool) -> Items:
    stream, origin = job.stream, job.stream.position
    head = stream.peek(4)
    try:
        yield from decode_compressed(job, seekable=seekable)
    except UnreadableError as error:
        if stream.size is None or job.seconds or not head.startswith(SIGNATURES):
            raise
        stream.seek(origin)
        yield from decode_with_sndfile(job, error)


def _with_seeking(job: Job, decoder: Callable[[Job], Items]) -> Items:
    """Run `decoder` on the stream or, if that cannot seek, on a temporary copy."""
    if job.stream.size is not None:
        yield from decoder(job)
        return
    import tempfile

    with tempfile.TemporaryFile(prefix="wavepipe-") as spool:
        while data := job.stream.read_some(_COPY_BYTES):
            if spool.tell() + len(data) > MAX_SPOOL_BYTES:
                limit = f"{MAX_SPOOL_BYTES >> 30} GiB"
                raise job.refusal(f"this format cannot be streamed past {limit}; save it first")
            spool.write(data)
        spool.seek(0)
        copy = FileStream(spool)
        copy.open()
        copy.name = job.stream.name
        yield from decoder(spooled := replace(job, stream=copy))
        job.seconds = spooled.seconds
