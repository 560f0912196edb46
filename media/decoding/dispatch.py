"""Picks the decoder, by content alone."""

from dataclasses import replace

from wavepipe.pipeline import AudioError, AudioIOError

from ..limits import MAX_SPOOL_BYTES, MAX_TAG_BLOCK_BYTES
from ..streams import ByteStream, FileStream
from ..tags import Tags
from .codecs import MATROSKA
from .compressed import UnreadableError, decode_compressed
from .container_tags import ID3_HEADER_BYTES, add_id3, id3_size
from .flac import decode_flac
from .flac_frames import find_frames, parse_header
from .job import Items, Job
from .ogg import CAPTURE, decode_ogg
from .pcm import decode_pcm
from .pcm_headers import read_header
from .sndfile import SIGNATURES, decode_with_sndfile

_HEAD_BYTES = 12
_PADDING_BYTES = 1 << 20
_SEARCH_BYTES = 1 << 18
# These keep their index, or what the decoder needs, anywhere in the file.
_UNORDERED = (b"caff", b"MAC ", b"TTA1", b"MP+", b"MPCK", b"DSD ")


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
        if not stream.peek(1):
            raise job.refusal("cut short: it holds a tag and no audio")


def _dispatch(job: Job) -> Items:
    stream = job.stream
    head = stream.peek(_HEAD_BYTES)
    if head.startswith(b"fLaC") or _is_bare_flac(stream, head):
        yield from decode_flac(job)
    elif head.startswith(CAPTURE):
        yield from decode_ogg(job)
    elif (head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:] == b"WAVE") or (
        head[:4] == b"FORM" and head[8:] in (b"AIFF", b"AIFC")
    ):
        yield from _decode_chunked(job)
    elif not (head.startswith(_UNORDERED) or _is_indexed_last(stream, head)):
        yield from _decode_other(job, seekable=stream.on_disk or job.start_seconds > 0)
    elif stream.size is not None:
        yield from _decode_other(job, seekable=True)
    else:
        yield from _decode_spooled(job)


def _is_bare_flac(stream: ByteStream, head: bytes) -> bool:
    """Whether it is part of a FLAC stream, with no header, as a recording of one may be."""
    if head[:2] in (b"\xff\xf8", b"\xff\xf9"):
        return parse_header(stream.peek(16), 0) is not None
    return False


def _is_indexed_last(stream: ByteStream, head: bytes) -> bool:
    """Whether it is an MP4 file whose index does not come first."""
    if head[4:8] != b"ftyp":
        return False
    at = 0
    while at < _SEARCH_BYTES:
        box = stream.peek(at + 8)[at:]
        if box[4:] == b"moov":
            return False
        if len(box) < 8 or box[4:] == b"mdat":
            break
        at += max(8, int.from_bytes(box[:4]))
    return True


def _decode_chunked(job: Job) -> Items:
    stream, origin = job.stream, job.stream.position
    with stream.recording(MAX_TAG_BLOCK_BYTES) as opening:
        header = read_header(job)
    if header.encoding:
        yield from decode_pcm(job, header)
        return
    if stream.size is not None:
        stream.seek(origin)
    else:
        stream.unread(b"".join(opening))
    yield from _decode_other(job, seekable=stream.on_disk)
    end = (header.data_offset or 0) + (header.data_bytes or 0)
    if end > (stream.position if stream.size is None else stream.size) and not stream.live:
        raise job.cut_short()


def _decode_other(job: Job, *, seekable: bool) -> Items:
    stream, origin = job.stream, job.stream.position
    head = stream.peek(_SEARCH_BYTES if stream.on_disk else 4)
    if _is_flac_from_midway(head):
        yield from decode_flac(job)
        return
    try:
        yield from decode_compressed(job, seekable=seekable)
    except UnreadableError as error:
        if stream.size is None or job.seconds or not head.startswith(SIGNATURES):
            raise
        stream.seek(origin)
        yield from decode_with_sndfile(job, error)


def _is_flac_from_midway(head: bytes) -> bool:
    # Other containers hold FLAC frames too.
    if head.startswith((MATROSKA, b"caff")) or head[4:8] == b"ftyp":
        return False
    return len(find_frames(head)) > 2


def _decode_spooled(job: Job) -> Items:
    import tempfile

    with tempfile.TemporaryFile(prefix="wavepipe-") as spool:
        while data := job.stream.read_some(_SEARCH_BYTES):
            if spool.tell() + len(data) > MAX_SPOOL_BYTES:
                limit = f"{MAX_SPOOL_BYTES >> 30} GiB"
                raise job.refusal(f"this format cannot be streamed past {limit}; save it first")
            spool.write(data)
        spool.seek(0)
        copy = FileStream(spool)
        copy.open()
        copy.name = job.stream.name
        yield from _decode_other(replace(job, stream=copy), seekable=True)
