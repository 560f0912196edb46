"""`check_node` must catch the mistakes that it is there for."""

import asyncio

import numpy as np
import pytest

import wavepipe as wp
from wavepipe.testing import check_node


class DropsMarkers(wp.Processor):
    def transform_marker(self, marker):
        return None


class IgnoresGain(wp.Processor):
    def transform(self, chunk):
        return wp.AudioChunk(chunk.samples, chunk.rate)


class RestartsEachChunk(wp.Processor):
    def transform(self, chunk):
        samples = chunk.to_float().samples
        return wp.AudioChunk(samples * np.linspace(0, 1, len(samples))[:, None], chunk.rate)


class DelaysAudio(wp.Processor):
    held = None

    def transform(self, chunk):
        self.held, previous = chunk, self.held
        return previous

    def finish(self):
        return self.held


class LeaksATask(wp.Processor):
    async def setup(self):
        self.task = asyncio.create_task(asyncio.Event().wait())


@pytest.mark.parametrize(
    ("node", "rule"),
    [
        (DropsMarkers, "is lost"),
        (IgnoresGain, "pending gain"),
        (RestartsEachChunk, "how the input is chunked"),
        (DelaysAudio, "moved from"),
        (LeaksATask, "tasks outlive"),
    ],
)
async def test_a_broken_rule_is_named(node, rule):
    with pytest.raises(AssertionError, match=rule):
        await check_node(node)


async def test_a_node_may_be_allowed_to_move_markers():
    await check_node(DelaysAudio, keeps_time=False)
