"""What subscribers get, on a fake clock."""

import asyncio
import gc
import subprocess

import numpy as np
import pytest

import wavepipe as wp
from support.leaks import no_leaks
from support.listening import (
    HOSTILE_TITLE,
    assert_unbroken_ramp,
    collect,
    decode,
    noise,
    ogg_links,
    ogg_title,
    split_icy,
    track,
)
from support.probes import Feed
from support.programs import require
from wavepipe.testing import FakeClock, RampSource, check_node, ramp

RATE = 48_000


async def hear(items, sink, *subscriptions):
    """All that each subscription gets while `sink` plays `items`."""
    clock = FakeClock()
    async with (wp.IterableSource(items) | sink).start(clock=clock) as handle:
        heard = asyncio.gather(*map(collect, subscriptions))
        while not handle.done:
            await clock.advance(1)
        return await heard


async def test_the_sink_keeps_the_rules_of_a_node():
    await check_node(wp.StreamingFlacSink)


@pytest.mark.parametrize("low_latency", [False, True])
@pytest.mark.parametrize(("bits", "channels"), [(16, 2), (16, 1), (24, 2), (24, 6)])
async def test_every_format_is_exact_to_the_last_sample(bits, channels, low_latency):
    kind = wp.SampleType.for_bits(bits)
    shape, top = (RATE + 7, channels), 2 ** (bits - 1)
    samples = np.random.default_rng(0).integers(-top, top, shape, dtype=kind.dtype)
    sink = wp.BroadcastSink(low_latency=low_latency)
    subscriptions = sink.subscribe_flac(), sink.subscribe_ogg(), sink.subscribe_wav()
    for data in await hear(track("one", samples, RATE, kind), sink, *subscriptions):
        assert np.array_equal(decode(data, channels, "int32") >> 32 - bits, samples)


async def test_plain_flac_is_one_stream_in_one_format_whatever_the_tracks_are(caplog):
    first = noise(44_100)
    tone = (4e6 * np.sin(np.arange(96_000) * 2 * np.pi * 1000 / 96_000)).astype(np.int32)
    items = track("cd", first, 44_100) + track("studio", tone, 96_000, wp.SampleType.I24)
    sink = wp.StreamingFlacSink()
    [data] = await hear(items, sink, sink.subscribe_flac())
    samples = decode(data)
    assert data.count(b"fLaC") == 1
    assert len(samples) == 2 * 44_100
    assert np.array_equal(samples[:44_100], first)
    assert np.argmax(np.abs(np.fft.rfft(samples[44_100:, 1]))) == 1000
    assert "set rate and bits to avoid it" in caplog.text


async def test_each_kind_of_reduction_is_warned_of_once(caplog):
    floats, surround = np.zeros((100, 2), np.float32), np.zeros((100, 6), np.int16)
    later = track("lossy", floats) + track("fast", noise(100), 96_000) + track("wide", surround)
    await hear(track("cd", noise(100)) + 2 * later, wp.BroadcastSink())
    advice = [record.getMessage().partition("; ")[2] for record in caplog.records]
    assert advice == [f"set {option} to avoid it" for option in ("bits", "rate", "channels")]


async def test_each_track_is_a_valid_ogg_link_cut_at_its_sample(tmp_path):
    parts = [noise(frames, frames) for frames in (30_000, 8192, 1, 20_000)]
    items = track("one", parts[0]) + track("unheard", parts[0][:0]) + track("two", parts[1])
    items += track(HOSTILE_TITLE, parts[2])
    items += [wp.StreamMetadata("title", "a radio's title"), wp.AudioChunk(parts[3], RATE)]
    sink = wp.StreamingOggFlacSink()
    [data] = await hear(items, sink, sink.subscribe_ogg())
    links = ogg_links(data)
    one_line = HOSTILE_TITLE.replace("\r\n", "  ")
    assert list(map(ogg_title, links)) == ["one", "two", one_line, "a radio's title"]
    for link, part in zip(links, parts, strict=True):
        assert np.array_equal(decode(link), part)
    (tmp_path / "chain.ogg").write_bytes(data)
    for program, package in (("oggz-validate", "oggz-tools"), ("ogginfo", "vorbis-tools")):
        result = subprocess.run(
            [require(program, package), tmp_path / "chain.ogg"], capture_output=True, check=True
        )
        assert b"WARNING" not in result.stdout


async def test_a_late_joiners_ogg_is_valid_and_starts_with_the_current_tracks_tags(tmp_path):
    clock, sink = FakeClock(), wp.StreamingOggFlacSink(burst_seconds=0.5)
    items = [item for n in range(3) for item in track(str(n), ramp(2 * RATE, start=2 * RATE * n))]
    first = asyncio.create_task(collect(sink.subscribe_ogg()))
    async with (wp.IterableSource(items) | sink).start(clock=clock):
        await clock.advance(3)
        data, *_ = await asyncio.gather(collect(sink.subscribe_ogg()), first, clock.advance(4))
    (tmp_path / "late.ogg").write_bytes(data)
    subprocess.run([require("oggz-validate", "oggz-tools"), tmp_path / "late.ogg"], check=True)
    assert list(map(ogg_title, ogg_links(data))) == ["1", "2"]
    assert_unbroken_ramp(decode(data), 3 * RATE)


@pytest.mark.parametrize(("for_sink", "for_listener"), [(False, None), (True, False)])
async def test_chaining_can_be_turned_off(for_sink, for_listener):
    sink = wp.StreamingOggFlacSink(chain=for_sink, station_name="Night FM")
    items = track("one", ramp(9000)) + track("two", ramp(9000, start=9000))
    [data] = await hear(items, sink, sink.subscribe_ogg(chain=for_listener))
    assert list(map(ogg_title, ogg_links(data))) == ["Night FM"]
    assert np.array_equal(decode(data), ramp(18_000))


async def test_an_icy_title_arrives_with_its_tracks_audio_and_leaves_it_exact():
    samples = noise(4 * RATE)
    items = track("one", samples[: 2 * RATE], artist="Ann") + track("two", samples[2 * RATE :])
    sink = wp.StreamingFlacSink()
    with_titles = sink.subscribe_flac(icy=True)
    body, plain = await hear(items, sink, with_titles, sink.subscribe_flac())
    interval = int(with_titles.headers["icy-metaint"])
    audio, titles = split_icy(body, interval)
    assert audio == plain
    assert np.array_equal(decode(audio), samples)
    assert [title for _, title in titles] == ["Ann - one", "two"]
    assert abs(titles[1][0] - len(audio) / 2) <= interval + 4 * 4096


async def test_an_untitled_file_goes_by_its_name_and_private_tags_stay_private():
    items = track(None, ramp(100), location="/home/me/Тема 1.flac", tags={"comment": "secret"})
    sink = wp.BroadcastSink()
    [data] = await hear(items, sink, sink.subscribe_ogg())
    assert ogg_title(data) == "Тема 1"
    assert b"secret" not in data
    assert b"/home" not in data


async def test_now_playing_changes_when_the_track_is_heard_and_not_when_it_is_read():
    clock, sink = FakeClock(), wp.StreamingFlacSink()
    items = track("one", ramp(RATE)) + track("two", ramp(RATE))
    async with (wp.IterableSource(items) | sink).start(clock=clock):
        await clock.advance(0.99)
        assert sink.now_playing.title == "one"
        await clock.advance(0.02)
        assert sink.now_playing.title == "two"


@pytest.mark.parametrize("company", [False, True], ids=["the first", "the second"])
@pytest.mark.parametrize("burst_seconds", [0, 2, 5])
async def test_a_late_joiner_gets_the_burst_at_once_and_then_real_time(burst_seconds, company):
    clock, sink = FakeClock(), wp.BroadcastSink(burst_seconds=burst_seconds)
    heard = bytearray()

    async def listen():
        async for data in sink.subscribe_wav():
            heard.extend(data)

    async with asyncio.TaskGroup() as tasks, (RampSource() | sink).start(clock=clock):
        if company:
            tasks.create_task(collect(sink.subscribe_wav()))
        await clock.advance(8)
        tasks.create_task(listen())
        await clock.settle()
        burst = len(heard)
        assert burst / 4 / RATE == pytest.approx(burst_seconds, abs=0.26)
        await clock.advance(10)
        assert (len(heard) - burst) / 4 / RATE == pytest.approx(10, abs=0.01)
    assert_unbroken_ramp(decode(heard))


async def test_a_format_is_encoded_once_and_only_while_someone_listens():
    clock, sink = FakeClock(), wp.BroadcastSink()
    async with (RampSource() | sink).start(clock=clock):
        await clock.advance(1)
        assert sink.counters()["encoders"] == 0
        async with sink.subscribe_flac() as one, sink.subscribe_flac() as other:
            await clock.advance(1)
            assert sink.counters()["encoders"] == 1
            assert await anext(one) == await anext(other)
            assert await anext(one) is await anext(other)
        await clock.advance(1)
        assert sink.counters()["encoders"] == 0


async def test_a_subscriber_who_never_reads_is_dropped_and_told_so():
    clock, sink = FakeClock(), wp.BroadcastSink(backlog_seconds=3)
    idle, heard = sink.subscribe_flac(), asyncio.create_task(collect(sink.subscribe_flac()))
    async with (RampSource() | sink).start(clock=clock):
        await clock.advance(3)
        assert sink.listeners == 2
        await clock.advance(3)
        assert (sink.listeners, sink.counters()["dropped_listeners"]) == (1, 1)
    with pytest.raises(wp.AudioIOError, match="more than 3 s behind"):
        await anext(idle)
    assert_unbroken_ramp(decode(await heard), 6 * RATE)


async def test_a_forgotten_subscription_gives_its_slot_back():
    clock, sink = FakeClock(), wp.BroadcastSink()
    async with (RampSource() | sink).start(clock=clock):
        async for _ in sink.subscribe_flac():
            break
        gc.collect()
        await clock.advance(0.5)
        assert (sink.listeners, sink.counters()["dropped_listeners"]) == (0, 0)


async def test_an_ipv6_household_counts_as_one_address():
    sink = wp.BroadcastSink(max_per_address=1)
    kept = [sink.subscribe_flac(address=each) for each in ("2001:db8::1", "2001:db8:0:1::1")]
    kept.append(sink.subscribe_flac(address="192.0.2.1"))
    for address in ("2001:db8::2", "::ffff:192.0.2.1"):
        with pytest.raises(wp.ListenerRefusedError, match="at one address"):
            sink.subscribe_flac(address=address)
    assert sink.listeners == len(kept)


@pytest.mark.parametrize("turns", range(0, 60, 6))
async def test_a_stop_at_any_moment_ends_the_streams_whole_and_leaves_nothing(turns):
    sink = wp.BroadcastSink()
    with no_leaks():
        heard = asyncio.create_task(collect(sink.subscribe_ogg()))
        async with (RampSource() | sink).start(clock=FakeClock(auto_advance=True)):
            while not sink.counters()["sent_bytes"]:
                await asyncio.sleep(0)
            for _ in range(turns):
                await asyncio.sleep(0)
        data = await heard
    assert data[data.rindex(b"OggS") + 5] & 4, "the last page must mark the end"
    assert_unbroken_ramp(decode(data))
    with pytest.raises(wp.ListenerRefusedError, match="has ended"):
        sink.subscribe_flac()


async def test_a_failed_source_ends_the_streams():
    source, sink = Feed(), wp.BroadcastSink()
    heard = asyncio.create_task(collect(sink.subscribe_flac()))
    source.put(OSError("gone"))
    with pytest.raises(wp.AudioIOError, match="gone"):
        await (source | sink).run()
    assert await heard == b""


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bits": 20}, "16 or 24"),
        ({"rate": 100}, "8000 to 384000"),
        ({"channels": 9}, "1 to 8"),
        ({"burst_seconds": float("nan")}, "burst"),
        ({"lead_seconds": -1}, "lead"),
        ({"max_per_address": 0}, "at least 1"),
        ({"framing": "raw"}, "chunked, close, length"),
        ({"token": ""}, "empty"),
        ({"headers": {"X-A": "b\r\nX-C: d"}}, "not a valid header"),
        ({"headers": {"Content-Length": "5"}}, "follows from the framing"),
    ],
)
def test_a_bad_option_is_refused_with_the_valid_choices(options, words):
    with pytest.raises(ValueError, match=words):
        wp.BroadcastSink(**options)
