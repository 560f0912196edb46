"""`UpnpSink` against mock renderers, on a clock that runs fast."""

import asyncio
from contextlib import asynccontextmanager
from xml.etree import ElementTree

import aiohttp
import numpy as np
import pytest
from aiohttp import web
from numpy.testing import assert_array_equal

import wavepipe as wp
from support.jack import until
from support.leaks import no_leaks
from support.mock_renderer import MockRenderer, QuickClock
from support.speakers import make_album, place_of, trimmed
from wavepipe.cast import UpnpSink
from wavepipe.sinks.cast.upnp import requester

RATE = 44_100
CLOCK = QuickClock()


@pytest.fixture
def album(tmp_path_factory):
    def make(*seconds):
        tracks = make_album(folder := tmp_path_factory.mktemp("album"), seconds, RATE)
        return wp.PlaylistSource(folder), [(each >> 16).astype(np.int16) for each in tracks]

    return make


@asynccontextmanager
async def casting(source, options=(), **quirks):
    async with MockRenderer(CLOCK, **quirks).running() as mock:
        sink = UpnpSink(mock.url, **dict(options))
        async with (source | sink).start(clock=CLOCK) as handle:
            yield mock, sink, handle


async def cast(source, options=(), **quirks):
    async with casting(source, options, **quirks) as (mock, _, handle):
        await handle.wait()
    return mock


def side_by_side(*cases):
    """Like `parametrize`, but the cases run at once, since each spends its time waiting."""

    def decorate(check):
        async def run(album, case):
            try:
                await check(album, *case if isinstance(case, tuple) else [case])
            except Exception as error:
                error.add_note(f"in the case {case}")
                raise

        async def test(album):
            async with asyncio.TaskGroup() as group:
                for case in cases:
                    group.create_task(run(album, case))

        return test

    return decorate


async def hang_up_on_stop(request):
    if "#Stop" in request.headers.get("SOAPAction", ""):
        request.transport.abort()


@side_by_side(
    {"hook": hang_up_on_stop},
    {"refuses": {"GetProtocolInfo": 401, "GetPositionInfo": 401, "GetVolume": 401}},
    {"refuses": {"Stop": 701}},
    {"transition_seconds": 2},
    {"probes": True},
    {"starts_itself": True, "refuses": {"Play": 501}},
    {"buffering_seconds": 4, "counts": False},
    {"stops_itself": False},
)
async def test_an_album_is_one_exact_stream_which_is_played_out_before_the_stop(album, quirks):
    source, tracks = album(1, 1, 1)
    mock = await cast(source, **quirks)
    (fetch,) = mock.fetches
    assert_array_equal(fetch.samples(), np.concatenate(tracks))
    assert fetch.played_seconds >= 3
    assert (mock.commands[0], mock.commands[-1]) == ("Stop", "Stop")
    assert "SetVolume" not in mock.calls


@side_by_side(
    ({"types": ["audio/mpeg", "audio/x-flac"]}, ["audio/x-flac"]),
    ({"types": ["audio/L16;rate=44100;channels=2", "audio/x-wav"]}, ["audio/x-wav"]),
    ({"types": ["audio/mpeg", "audio/L16"]}, ["audio/L16;rate=44100;channels=2"]),
    ({"types": ["audio/mpeg", "video/mp4"]}, ["audio/mpeg"]),
    (
        {"drops": ["flac", "wav"]},
        ["audio/flac", "audio/wav", "audio/L16;rate=44100;channels=2"],
    ),
)
async def test_it_gets_the_best_format_that_it_really_plays(album, quirks, types):
    source, (track,) = album(2)
    mock = await cast(source, **quirks)
    assert [each.headers["Content-Type"] for each in mock.fetches] == types
    for fetch in mock.fetches:
        resource = ElementTree.fromstring(fetch.didl).find(".//{*}res")
        kind, features = fetch.headers["Content-Type"], fetch.headers["contentFeatures.dlna.org"]
        assert resource.get("protocolInfo") == f"http-get:*:{kind}:{features}"
        assert resource.text == fetch.url
    if types == ["audio/mpeg"]:
        assert len(track) <= len(mock.fetches[-1].samples()) < len(track) + 4000
    else:
        assert_array_equal(mock.fetches[-1].samples(), track)


@side_by_side(
    ({"types": ["audio/wav"], "drops": ["wav"]}, "would not play I16 44100 Hz 2 ch as any of WAV"),
    ({"refuses": {"SetAVTransportURI": 714}}, r"FLAC, WAV, L16, MP3; it refused .*\(714\)"),
    ({"fetches_at_all": False}, r"never asked .* firewall .* port \d+.* address 127.0.0.1"),
)
async def test_a_renderer_that_plays_nothing_is_an_error_with_the_cause(album, quirks, message):
    with pytest.raises(wp.AudioIOError, match=f"Mock & Co: .*{message}"):
        await cast(album(5)[0], **quirks)


async def test_one_that_claims_to_play_and_reads_nothing_gets_the_next_format(album):
    source, (track,) = album(40)
    async with casting(source, types=["audio/wav", "audio/L16"], chokes=["wav"]) as (mock, *_):
        await until(lambda: mock.played_seconds > 0.5, 30)
        heard = mock.fetches[1].samples()[:1000]
    assert_array_equal(heard, track[:1000])


async def test_a_title_stays_text():
    title = '</dc:title><x a="&amp;">]]> \x01\ufffe Björk'

    def items():
        yield wp.TrackBoundary(wp.TrackMetadata(title=title, artist="A & B"))
        yield wp.AudioChunk(np.ones((1000, 2), np.int16), RATE)

    (item,) = ElementTree.fromstring((await cast(wp.IterableSource(items()))).fetches[0].didl)
    assert item.findtext("{*}title") == title.replace("\x01", " ").replace("\ufffe", "")
    assert item.findtext("{*}artist") == "A & B"


async def test_only_its_own_path_is_served_and_stopping_leaves_nothing(album):
    source, _ = album(20)
    with no_leaks():
        async with casting(source) as (mock, sink, _):
            await until(lambda: mock.played_seconds)
            root, secret, name = mock.uri.rsplit("/", 2)
            assert len(secret) > 20 and sink.format == "flac" and sink.renderer.name == "Mock & Co"
            async with aiohttp.ClientSession() as session:
                for path in ("", name, f"{secret}/", f"{secret[:-1]}é/{name}"):
                    async with session.get(f"{root}/{path}") as response:
                        assert response.status == 404
        assert mock.commands[-1] == "Stop"


async def test_a_skip_drops_what_the_renderer_holds_and_positions_follow_its_ear(album):
    source, tracks = album(20, 2)
    async with casting(source, buffering_seconds=1.5) as (mock, _, handle):
        await until(lambda: mock.played_seconds > 2.5)
        assert source.position_seconds == pytest.approx(mock.played_seconds, abs=1)
        source.skip()
        await handle.wait()
    assert len(mock.fetches) == 2
    assert_array_equal(mock.fetches[1].samples(), tracks[1])
    assert "Track 2" in mock.fetches[1].didl


async def test_a_pause_goes_to_the_renderer_and_puts_nothing_into_the_stream(album):
    source, (track,) = album(6)
    async with casting(source) as (mock, _, handle):
        await until(lambda: mock.played_seconds > 1)
        source.pause()
        await until(lambda: mock.state == "PAUSED_PLAYBACK")
        await CLOCK.sleep(4)
        assert source.position_seconds == pytest.approx(mock.played_seconds, abs=1)
        source.resume()
        await handle.wait()
    (fetch,) = mock.fetches
    assert_array_equal(fetch.samples(), track)


@side_by_side({"refuses": {"Pause": 701}}, {"ignores": ["Pause"]})
async def test_one_that_cannot_pause_is_stopped_and_goes_on_from_there(album, quirks):
    source, (track,) = album(8)
    async with casting(source, **quirks) as (mock, _, handle):
        await until(lambda: mock.played_seconds > 1.5)
        source.pause()
        await until(lambda: mock.state == "STOPPED")
        await CLOCK.sleep(1)
        source.resume()
        await handle.wait()
    first, second = mock.fetches
    start = place_of(second.samples(), track)
    assert start / RATE == pytest.approx(first.played_seconds, abs=1)
    assert_array_equal(second.samples(), track[start:])


async def test_a_pause_on_the_renderer_itself_holds_the_graph(album):
    source, (track,) = album(6)
    async with casting(source) as (mock, _, handle):
        await until(lambda: mock.played_seconds > 0.5)
        mock.state = "PAUSED_PLAYBACK"
        await CLOCK.sleep(7)
        assert source.position_seconds < 3 and not handle.done
        mock.state = "PLAYING"
        await handle.wait()
    assert_array_equal(mock.fetches[0].samples(), track)


async def test_the_volume_is_set_before_any_sound_and_steps_from_where_it_really_is(album):
    async with casting(album(30)[0], {"volume": 20}, max_volume=40) as (mock, sink, _):
        await until(lambda: mock.played_seconds)
        assert (mock.commands[0], mock.volume) == ("SetVolume", 20)
        mock.volume = 6
        sink.change_volume(-2)
        await until(lambda: mock.volume != 6)
        assert mock.volume == 4
        sink.volume = 90
        await until(lambda: mock.volume == sink.volume == 40)


async def test_a_volume_that_cannot_be_set_lets_nothing_play(album):
    with pytest.raises(wp.AudioIOError, match="cannot set its volume"):
        await cast(album(1)[0], {"volume": 5}, refuses={"SetVolume": 501})


@pytest.mark.parametrize("wait", [True, False])
async def test_after_a_reboot_it_goes_on_and_is_no_louder(album, wait, caplog):
    source, (track,) = album(12)
    mock = MockRenderer(CLOCK)
    await (running := mock.running()).__aenter__()
    async with (source | UpnpSink(mock.url, wait=wait)).start(clock=CLOCK) as handle:
        await until(lambda: mock.played_seconds > 2)
        await running.__aexit__(None, None, None)
        await CLOCK.sleep(4)
        mock.volume = 80
        async with mock.running():
            await handle.wait()
    first, second = mock.fetches
    start = place_of(second.samples(), track)
    missed_seconds = start / RATE - first.played_seconds
    assert abs(missed_seconds) < 1.5 if wait else missed_seconds > 2.5
    assert_array_equal(second.samples(), track[start:])
    assert mock.volume == 30
    assert [text.split()[0] for text in caplog.messages] == ["lost", "Mock"]


@side_by_side(("take_over", "taken it over"), ("stop", "stopped"))
async def test_it_does_not_fight_someone_else(album, act, message):
    with pytest.raises(wp.AudioIOError, match=f"someone else has {message}"):
        async with casting(album(30)[0]) as (mock, _, handle):
            await until(lambda: mock.played_seconds > 5)
            commands = mock.commands
            getattr(mock, act)()
            await handle.wait()
    assert mock.commands == commands


@pytest.mark.parametrize("latency_seconds", [None, 0.5])
async def test_a_source_that_falls_quiet_is_heard_whole(latency_seconds):
    word = np.ones((RATE // 2, 2), np.int16)

    async def words():
        for _ in range(2):
            yield wp.AudioChunk(word, RATE)
            yield wp.Drain()
            await until(lambda: mock.fetches and sink.buffered_seconds < 1e-6)

    async with MockRenderer(CLOCK, buffering_seconds=1).running() as mock:
        graph = wp.IterableSource(words()) | (sink := UpnpSink(mock.url))
        await graph.run(clock=CLOCK, latency_seconds=latency_seconds)
    heard = trimmed(mock.fetches[0].samples())
    assert heard.sum() == 2 * word.sum() and len(heard) > 2 * len(word)


async def endless(request):
    response = web.StreamResponse()
    await response.prepare(request)
    while True:
        await response.write(b" " * 100_000)


async def dripping(request):
    response = web.StreamResponse()
    await response.prepare(request)
    while True:
        await response.write(b" ")
        await asyncio.sleep(0.02)


def saying(text, **options):
    async def hook(request):
        return web.Response(text=text, **options)

    return hook


ELSEWHERE = (
    "<root><device><serviceList><service><SCPDURL>http://127.0.0.2/</SCPDURL><serviceType>"
    "urn:schemas-upnp-org:service:AVTransport:1</serviceType></service></serviceList></device></root>"
)


@pytest.mark.parametrize(
    ("hook", "cause"),
    [
        (endless, "longer than 1 MiB"),
        (dripping, "did not answer in time"),
        (saying('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "not the description"),
        (saying("<a>" * 100_000 + "</a>" * 100_000), "no renderer"),
        (saying("", status=302, headers={"Location": "http://127.0.0.2/"}), "status 302"),
        (saying(ELSEWHERE), "another host"),
    ],
)
async def test_a_bad_description_is_refused(hook, cause, monkeypatch):
    if hook is dripping:
        monkeypatch.setattr(requester, "REPLY_SECONDS", 0.3)
    with pytest.raises(wp.AudioIOError, match=f"cannot use the renderer at .*{cause}"):
        await cast(wp.ArraySource(np.zeros((10, 2), np.int16), RATE), hook=hook)


async def test_nonsense_about_its_state_does_not_end_the_music(album):
    async def hook(request):
        if "#Get" in request.headers.get("SOAPAction", ""):
            return web.Response(text="<html>busy")
        return None

    source, (track,) = album(1)
    assert_array_equal((await cast(source, hook=hook)).fetches[0].samples(), track)


async def test_behind_a_mixer_a_seek_and_a_skip_act_on_what_is_heard(album):
    source, (first, second) = album(20, 1)
    async with casting(source | wp.MixerNode(), {"bits": 16}) as (mock, _, handle):
        await until(lambda: mock.played_seconds > 0.5)
        assert source.seek(10)
        await until(lambda: len(mock.fetches) == 2 and mock.played_seconds > 0.5)
        source.skip()
        await handle.wait()
    # A mixer sends silence while it waits over half a second for a file, as on a loaded machine.
    sought, skipped = (fetch.samples() for fetch in mock.fetches[1:])
    assert_array_equal(sought[sought.any(axis=1).argmax() :][:1000], first[10 * RATE :][:1000])
    assert_array_equal(skipped[skipped.any(axis=1).argmax() :], second)
