"""Picks the decoder, by content alone."""

from wavepipe.pipeline import AudioIOError

from ..limits import MAX_TAG_BLOCK_BYTES
from ..streams import ByteStream
from ..tags import Tags
from .compressed import decode_compressed
from .container_tags import ID3_HEADER_BYTES, add_id3, id3_size
from .flac import decode_flac
from .job import Items, Job
from .pcm import decode_pcm
from .pcm_headers import read_header


def decode(stream: ByteStream, start_seconds: float = 0.0) -> Items:
    """A `TrackBoundary`, then the audio from `start_seconds` on, in chunks of any size.

    Damage that can be passed gives an `Error` marker. Input that is not audio raises
    `FormatError`, as does input that is cut short, after the audio that it holds.
    """
    job = Job(stream, Tags(stream.name), start_seconds)
    try:
        if not stream.peek(1):
            raise job.refusal("the file is empty")
        while size := id3_size(stream.peek(ID3_HEADER_BYTES)):
            if size > MAX_TAG_BLOCK_BYTES:
                stream.seek(stream.position + size)
            else:
                add_id3(job.tags, stream.read(size))
        head = stream.peek(12)
        if head[:4] == b"fLaC":
            yield from decode_flac(job)
            return
        if head[8:] in (b"WAVE", b"AIFF", b"AIFC"):
            origin = stream.position
            header = read_header(job)
            if header.encoding and header.data_offset:
                yield from decode_pcm(job, header)
                return
            stream.seek(origin)
        yield from decode_compressed(job, seekable=True)
    except OSError as error:
        raise AudioIOError(f"{stream.name}: {error.strerror or error}") from error
