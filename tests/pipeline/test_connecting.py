import dataclasses

import numpy as np
import pytest

import wavepipe as wp
from wavepipe import SampleType, TypeRequirement
from wavepipe.testing import RampSource, check_stream, ramp


class NeedsFloats(wp.Processor):
    accepts = TypeRequirement.any_float()


async def test_register_and_the_bar_build_the_same_graph():
    source, gain, sink = RampSource(5000), wp.GainNode(0), wp.AudioSink()
    source.register(gain)
    gain.register(sink)
    await source.run()
    assert np.array_equal(sink.samples, ramp(5000))
    check_stream(sink.segments)


async def test_a_chain_stands_wherever_a_node_can():
    mono_floats = wp.ChannelMapNode([1]) | wp.ToF32Node()
    plain, tapped, last = wp.AudioSink(), wp.AudioSink(), wp.AudioSink()
    await (RampSource(100) | [plain, mono_floats | [tapped, wp.ToI16Node()]] | last).run()
    assert np.array_equal(plain.samples, ramp(100))
    assert np.array_equal(tapped.samples, ramp(100, 2, SampleType.F32)[:, 1:])
    assert np.array_equal(last.samples, ramp(100)[:, 1:])


async def test_fan_out_and_gain_share_sample_memory():
    original = wp.AudioChunk(ramp(100), 48_000)
    plain, quiet = wp.AudioSink(), wp.AudioSink()
    await (wp.IterableSource([original]) | [plain, wp.GainNode(-20) | quiet]).run()
    assert plain.chunks[0].samples is quiet.chunks[0].samples is original.samples
    assert quiet.samples[-1, 0] == 10


def test_known_types_are_checked_when_connected():
    with pytest.raises(wp.TypeMismatchError) as caught:
        RampSource() | wp.GainNode(3) | NeedsFloats()
    assert str(caught.value) == (
        "GainNode gives I16, but NeedsFloats takes F32 or F64; insert ToF32Node() between them"
    )


async def test_a_chain_built_backwards_is_checked_at_the_start():
    graph = RampSource() | (wp.GainNode(3) | NeedsFloats() | wp.AudioSink())
    with pytest.raises(wp.TypeMismatchError):
        graph.start()


async def test_unknown_types_are_checked_at_each_change():
    chunks = [wp.AudioChunk(np.zeros(4), 8000), wp.AudioChunk(ramp(4), 8000)]
    with pytest.raises(wp.TypeMismatchError, match=r"IterableSource gives I16.*ToF32Node"):
        await (wp.IterableSource(chunks) | NeedsFloats() | wp.AudioSink()).run()


def test_check_compatibility_names_the_converter_that_loses_least():
    wp.check_compatibility(TypeRequirement.specific(SampleType.I32), TypeRequirement.any_integer())
    with pytest.raises(wp.TypeMismatchError, match="ToI32Node"):
        wp.check_compatibility(TypeRequirement.any_float(), TypeRequirement.any_integer())


def loop():
    first = wp.GainNode(0)
    return first | wp.GainNode(0) | first


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: wp.AudioSink() | wp.AudioSink(), "is a sink"),
        (lambda: RampSource() | RampSource(), "is a source"),
        (lambda: [RampSource(), RampSource()] | wp.AudioSink(), "MixerNode"),
        (lambda: RampSource() | [], "empty list"),
        (loop, "loop"),
        (lambda: (RampSource() | wp.GainNode(0)).start(), "GainNode goes nowhere"),
        (lambda: (wp.GainNode(0) | wp.AudioSink()).start(), "nothing feeds GainNode"),
    ],
)
async def test_an_impossible_graph_is_refused_before_any_sound(build, cause):
    with pytest.raises(wp.GraphError, match=cause):
        build()


def test_a_class_or_a_function_in_a_chain_gets_a_hint():
    with pytest.raises(TypeError, match=r"write AudioSink\("):
        RampSource() | wp.AudioSink
    with pytest.raises(TypeError, match="MapNode"):
        RampSource() | abs


async def test_a_refused_connection_changes_nothing():
    source, sink = RampSource(10), wp.AudioSink()
    with pytest.raises(wp.TypeMismatchError):
        source | [sink, NeedsFloats()]
    await (source | sink).run()
    assert len(sink.samples) == 10


async def test_a_graph_runs_once():
    graph = RampSource(10) | wp.AudioSink()
    await graph.run()
    with pytest.raises(wp.GraphError, match="already run"):
        await graph.run()


async def test_a_dataclass_can_be_a_node():
    @dataclasses.dataclass
    class Trim(wp.Processor):
        frames: int

        def transform(self, chunk):
            return chunk.slice(0, self.frames)

    sink = wp.AudioSink()
    await (RampSource(10) | Trim(3) | Trim(3) | sink).run()
    assert len(sink.samples) == 3


async def test_logic_runs_in_a_plain_node():
    class Doubler:
        async def process(self, inputs, output):
            async for segment in inputs:
                for _ in range(2 if isinstance(segment.item, wp.AudioChunk) else 1):
                    await output.send(segment.item)

        async def cleanup(self, reason):
            self.reason = reason

    logic, sink = Doubler(), wp.AudioSink()
    await (RampSource(10) | wp.Node(logic) | sink).run()
    assert (len(sink.samples), logic.reason) == (20, wp.StopReason.COMPLETED)
    check_stream(sink.segments)


async def test_a_branch_inside_a_branch_keeps_its_own_options():
    inner = wp.Branch(wp.AudioSink(), capacity=2)
    outer = wp.Branch([inner, wp.AudioSink()], overflow="drop_oldest")
    async with (RampSource(24_000) | outer).start() as handle:
        await handle.wait()
    edges = handle.stats().edges
    assert [edge.capacity for edge in edges] == [2, 16]


async def test_a_graph_that_ends_in_a_sink_cannot_be_iterated():
    with pytest.raises(wp.GraphError, match="from RampSource to AudioSink> ends in a sink"):
        await anext(aiter(RampSource() | wp.AudioSink()))
