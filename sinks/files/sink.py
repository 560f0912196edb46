"""The sink that writes every format."""

import os
from collections.abc import Mapping

from wavepipe.media.encoding.format import check_bitrate
from wavepipe.media.encoding.table import file_format
from wavepipe.media.flac.options import EncoderOptions
from wavepipe.media.unbuffered import Writable
from wavepipe.pipeline import Cover
from wavepipe.pipeline.audio.format import check_rate, default_layout

from .base import BaseFileSink
from .file_object import check_file_object, name_of
from .recipe import Recipe
from .suffixes import warn_of_wrong_suffix
from .tag_changes import TagChanges


class FileSink(BaseFileSink):
    """Writes any stream as FLAC, WAV, AIFF, MP3, Opus, Ogg Vorbis, M4A, AAC or raw samples.

    The file has the first chunk's format, or the nearest that its codec holds, and later audio is
    fitted to it. It has the first track's tags, cover and chapters, but a gain drops the ReplayGain
    tags. It records the encoder's delay and padding, so it decodes to the length that went in.

    A file that exists is replaced only when the stream completes or, with `per_track`, by a track
    that had no `Error`. Until then the audio goes to `NAME.partial.EXT`. A graph that is cancelled,
    is stopped or fails leaves a valid file, which `unfinished_paths` names.

    ```python
    sink = wp.FileSink("episode.mp3", bitrate=128_000, tags={"title": "Episode 1"})
    await (wp.FileSource("song.flac") | sink).run()
    ```

    Args:
        path: A path, or a binary file object, which is written from where it stands and is left
            open. A named pipe is waited on until it has a reader.
        format: `"flac"`, `"wav"`, `"aiff"`, `"mp3"`, `"opus"`, `"vorbis"`, `"m4a"` (AAC in MP4),
            `"alac"`, `"aac"` (ADTS), or raw samples as `"s16le"`, `"s16be"`, `"s24le"`, `"s32le"`,
            `"f32le"` or `"f64le"`. Without it, the suffix decides. Another format's suffix gets a
            warning on the `wavepipe` logger.
        bitrate: Bits a second, for a lossy format, which takes the nearest that it has.
        bits: Another depth, from 4 to 32, for a lossless format. Without it, floats become 24
            bits, or stay floats in WAV.
        rate: Another rate, in Hz.
        channels: Another count of channels.
        dither: Whether to dither where the depth is reduced to 16 bits or fewer. `False` only
            rounds.
        tags: Tags to add or override, under the names that `TrackMetadata` gives them. A value of
            `None` removes one. The name `"cover"` takes a `Cover` or `None`. Pairs such as
            `"chapter001": "00:01:30.5"` and `"chapter001name": "News"` give chapters.
        cover: The picture, of up to 16 MiB: the path of a JPEG or a PNG, its bytes, or a `Cover`.
        per_track: Whether each track gets a file. `path` is then a template of `{number}`,
            `{title}`, `{artist}` and `{album}`, in which a tag cannot change the folder. A name
            that comes again gets ` (2)`, ` (3)` and so on.
        options: FLAC's compression level and block size.
        parallel: Whether to encode MP3 and Opus on up to eight cores, as FLAC always is on all.
            The quality is the same, but about 10 s for each core are held before they are written,
            so it does not suit a recording.

    Raises:
        ValueError: The format is unknown, an argument is out of range or does not suit the format,
            or the template cannot be filled.
        TypeError: `path` is neither a path nor a binary file, or a tag is not text.
        AudioIOError: The cover cannot be read, or the file cannot be written, or is deleted while
            it is. A bad path fails the graph before any sound, unless it is a template.
        FormatError: The format cannot hold the audio, the tags or the cover.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Writable,
        *,
        format: str | None = None,
        bitrate: int | None = None,
        bits: int | None = None,
        rate: int | None = None,
        channels: int | None = None,
        dither: bool = True,
        tags: Mapping[str, str | Cover | None] | None = None,
        cover: Cover | bytes | str | os.PathLike[str] | None = None,
        per_track: bool = False,
        options: EncoderOptions | None = None,
        parallel: bool = False,
    ) -> None:
        target: str | Writable
        if isinstance(path, str | os.PathLike):
            target = name = os.fspath(path)
        else:
            check_file_object(path)
            if per_track:
                raise ValueError("per_track needs a template for its paths, not a file object")
            target, name = path, name_of(path)
        recipe = Recipe(
            format=file_format(name or "a file object's name", format),
            bitrate=check_bitrate(bitrate),
            bits=bits,
            rate=None if rate is None else check_rate(rate),
            channels=None if channels is None else len(default_layout(channels)),
            dither=dither,
            tags=TagChanges(tags or {}, cover),
            options=options,
            parallel=parallel,
        )
        super().__init__(target, recipe, per_track=per_track)
        warn_of_wrong_suffix(name, recipe.format)
