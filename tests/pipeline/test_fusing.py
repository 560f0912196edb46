"""A line of cheap processors runs in one task, and nothing else shows it."""

import asyncio
import time
from contextvars import ContextVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepipe as wp
from wavepipe.pipeline import fusing
from wavepipe.testing import check_stream


@pytest.fixture(autouse=True, scope="module")
def never_slow():
    """A loaded machine can make any call slow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fusing, "_CHEAP_SECONDS", 60)
        yield


class Step(wp.Processor):
    """Does `act` to every `every`th chunk."""

    def __init__(self, act=None, every=1):
        super().__init__()
        self.act, self.every, self.tasks = act, every, []

    def transform(self, chunk):
        self.tasks.append(asyncio.current_task())
        return self.act(chunk) if self.act and not len(self.tasks) % self.every else chunk

    @property
    def lent_calls(self):
        return sum(task.get_name() != f"wavepipe {self.name}" for task in self.tasks)


class Unfused(Step):
    async def process(self, inputs, output):
        await super().process(inputs, output)


ACTS = [
    None,
    lambda chunk: chunk.with_modified_gain_db(-1),
    lambda chunk: None,
    lambda chunk: chunk.slice(0, 0),
    lambda chunk: chunk.split(3),
    lambda chunk: (each for each in [wp.StreamMetadata("title", "x"), chunk]),
    lambda chunk: chunk.to_float(),
    lambda chunk: wp.AudioChunk(chunk.samples, 16_000),
]


def counting(chunks, marker_gap=10**9):
    for number in range(chunks):
        if number % marker_gap == marker_gap - 1:
            yield wp.TrackBoundary()
        yield wp.AudioChunk(np.full((8, 1), number, np.int16), 8000)


def line(source, nodes, sink):
    for node in nodes:
        source |= node
    return source | sink


def plain(sink):
    return [
        (order, at, (it.format, it.gain_db, it.samples.tobytes()) if hasattr(it, "rate") else it)
        for order, at, it in sink.segments
    ]


async def test_most_chunks_cross_the_line_in_one_task():
    nodes = [Step() for _ in range(10)]
    await line(wp.IterableSource(counting(500)), nodes, wp.AudioSink()).run()
    assert min(node.lent_calls for node in nodes[1:]) > 400


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from(ACTS), st.integers(1, 30)), min_size=2, max_size=5),
    st.integers(2, 200),
)
def test_the_stream_and_the_counts_are_as_with_no_fusing(steps, marker_gap):
    async def run(kind):
        nodes, sink = [kind(*step) for step in steps], wp.AudioSink()
        async with line(
            wp.IterableSource(counting(120, marker_gap)), nodes, sink
        ).start() as handle:
            await handle.wait()
        stats = handle.stats()
        assert all(edge.peak <= edge.capacity + 2 for edge in stats.edges)
        return plain(sink), [each.frames_sent for each in stats.nodes.values()]

    assert asyncio.run(run(Step)) == asyncio.run(run(Unfused))


@settings(max_examples=30)
@given(st.lists(st.sampled_from([1, 160, 160, 160, 400, 40_000, 0]), min_size=20, max_size=60))
def test_pushed_audio_is_the_same_whether_or_not_its_writer_resamples_it(sizes):
    async def run(kind):
        voice, first, last, sink = wp.PushSource(8000), kind(), Step(), wp.AudioSink()
        async with (voice | first | wp.ResamplingNode(16_000) | last | sink).start():
            await voice.wait_until_heard()
            for size in [160] * 4 + sizes:
                await voice.write(np.sin(np.arange(size)) if size else wp.TrackBoundary())
                for _ in range(20):
                    await asyncio.sleep(0)
            await voice.close()
        places = [at for _, at, item in sink.segments if isinstance(item, wp.TrackBoundary)]
        return (sink.samples.tobytes(), places), asyncio.current_task() in last.tasks

    (fused, by_writer), (apart, _) = asyncio.run(run(Step)), asyncio.run(run(Unfused))
    assert fused == apart
    assert by_writer


async def test_an_error_in_a_lent_node_fails_the_graph_and_not_the_write():
    voice, failing = wp.PushSource(8000), Step(lambda _: 1 / 0, 5)
    handle = (voice | failing | wp.AudioSink()).start()
    await voice.wait_until_heard()
    for _ in range(5):
        for _ in range(20):
            await asyncio.sleep(0)
        await voice.write(bytes(320))
    assert failing.tasks[-1] is asyncio.current_task()
    with pytest.raises(wp.ProcessingError, match=r"^Step: ZeroDivisionError"):
        await handle.wait()


async def write_slowly(voice, count):
    for _ in range(count):
        for _ in range(20):
            await asyncio.sleep(0)
        await voice.write(bytes(320))


async def test_a_lent_call_does_not_see_the_context_of_the_writer():
    whose, seen = ContextVar("whose", default="graph"), set()
    voice, step = wp.PushSource(8000), Step(lambda chunk: seen.add(whose.get()) or chunk)
    async with (voice | step | wp.AudioSink()).start():
        whose.set("writer")
        await write_slowly(voice, 5)
        await voice.close()
    assert step.lent_calls
    assert seen == {"graph"}


async def test_a_cancelled_error_in_a_lent_call_fails_the_graph_and_not_the_writer():
    def ask_cancelled_future(chunk):
        (future := asyncio.Future()).cancel()
        return future.result()

    voice, step = wp.PushSource(8000), Step(ask_cancelled_future, 5)
    with pytest.raises(wp.ProcessingError, match=r"^Step: .*cancelled"):
        async with (voice | step | wp.AudioSink()).start() as handle:
            writer = asyncio.create_task(write_slowly(voice, 5))
            await asyncio.wait([writer])
            await voice.close(wait=False)
            await handle.wait()
    assert step.tasks[-1] is writer
    assert not writer.cancelled()


async def test_an_error_names_its_own_node_and_all_before_it_arrives():
    nodes, sink = [Step(), Step(), Step(lambda _: 1 / 0, 100), Step()], wp.AudioSink()
    with pytest.raises(wp.ProcessingError, match=r"^Step#3: ZeroDivisionError"):
        await line(wp.IterableSource(counting(500)), nodes, sink).run()
    assert nodes[2].tasks[-1].get_name() != f"wavepipe {nodes[2].name}"
    assert len(sink.chunks) == 99


async def test_a_lent_node_can_end_the_stream():
    nodes, sink = [Step(), Step(lambda _: wp.EndOfStream(), 100), Step()], wp.AudioSink()
    await line(wp.IterableSource(counting(10**9)), nodes, sink).run()
    check_stream(sink.segments)
    assert len(sink.chunks) == len(nodes[1].tasks) - 1 == 99


async def test_a_branch_that_joins_in_mid_line_misses_nothing_after_it():
    nodes, sink, late = [Step(), Step(), Step()], wp.AudioSink(), wp.AudioSink()
    async with line(wp.IterableSource(counting(3000)), nodes, sink).start() as handle:
        while len(nodes[2].tasks) < 100:
            await asyncio.sleep(0)
        assert nodes[2].lent_calls
        await handle.connect(nodes[1], late)
        await handle.wait()
    assert 0 < len(late.samples) < len(sink.samples) == 8 * 3000
    np.testing.assert_array_equal(late.samples, sink.samples[-len(late.samples) :])


@pytest.mark.parametrize("cheap_seconds", [60, 1e-4])
async def test_time_counts_for_the_node_that_took_it(monkeypatch, cheap_seconds):
    monkeypatch.setattr(fusing, "_CHEAP_SECONDS", cheap_seconds)
    nodes = [Step(), Step(lambda chunk: time.sleep(0.005) or chunk), Step()]
    async with line(wp.IterableSource(counting(100)), nodes, wp.AudioSink()).start() as handle:
        await handle.wait()
    head, slow, _ = (handle.stats().nodes[node.name].busy_seconds for node in nodes)
    assert 0 <= head < slow
    assert slow >= 0.5
    assert (nodes[1].lent_calls > 50) == (cheap_seconds == 60)
