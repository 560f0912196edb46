"""Running an HttpSource, and reading what it gave."""

import wavepipe as wp
from wavepipe.testing import FakeClock

from .audio_files import noise
from .http_mock import until

MUSIC = noise(3)


async def fetch(url, **options):
    """With no wait between attempts."""
    sink = wp.AudioSink()
    await (wp.HttpSource(url, **options) | sink).run(clock=FakeClock(auto_advance=True))
    return sink


def seconds(sink):
    return sum(chunk.seconds for chunk in sink.chunks)


async def listen(url, enough, **options):
    sink = wp.AudioSink()
    source = wp.HttpSource(url, **{"buffer_seconds": 0} | options)
    async with (source | sink).start() as handle:
        await until(lambda: enough(sink) or handle.done)
        assert source.live
    return sink


def titles(sink):
    return [(i.value, at) for _, at, i in sink.segments if isinstance(i, wp.StreamMetadata)]
