import asyncio
import base64
import logging
import threading

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import RATE, collect, encode, errors, id3_tag, noise, sine, tracks
from support.http_mock import http_server, until, with_titles
from wavepipe.testing import FakeClock

MUSIC = noise(3)


@pytest.fixture(scope="module")
def flac(tmp_path_factory):
    return encode(tmp_path_factory.mktemp("http") / "a.flac", MUSIC).read_bytes()


@pytest.fixture(scope="module")
def mp3():
    return encode("-", sine(3), "-f", "mp3", "-write_xing", "0", "-id3v2_version", "0")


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


async def test_a_file_is_exact_and_the_first_request_has_no_range(flac):
    threads = set(threading.enumerate())
    async with http_server({"/a": flac}) as server:
        sink = await fetch(server.url("/a").replace("127.0.0.1", "localhost"))
    np.testing.assert_array_equal(sink.samples, MUSIC)
    assert [each.start for each in server.requests] == [None]
    assert tracks(sink)[0].duration_seconds == 3
    assert set(threading.enumerate()) == threads


@pytest.mark.parametrize("fault", ["close", "reset", "stall"])
@pytest.mark.parametrize("ranges", ["honoured", "ignored", 400, 416, 500])
async def test_a_file_resumes_with_no_sample_lost_or_repeated(flac, fault, ranges):
    broken = []

    async def handler(exchange):
        if exchange.start is not None and isinstance(ranges, int):
            return await exchange.begin(f"HTTP/1.1 {ranges} No", {"Content-Length": 0})
        broken.append(exchange)
        limit = {1: 100_001, 2: 150_003}.get(len(broken))
        await exchange.file(flac, ranges=ranges == "honoured", limit=limit)
        if limit and fault == "reset":
            await asyncio.sleep(0.05)
            exchange.reset()
        elif limit and fault == "stall":
            await exchange.stall()
        return None

    async with http_server(handler) as server:
        sink = await fetch(server.url(), timeout_seconds=0.25 if fault == "stall" else 10)
    np.testing.assert_array_equal(sink.samples, MUSIC)
    if ranges == "honoured" and fault == "close":
        assert [each.start for each in server.requests] == [None, 100_001, 250_004]


async def test_a_chunked_file_that_breaks_is_fetched_again_and_skipped(flac):
    async def handler(exchange):
        await exchange.begin(headers={"Transfer-Encoding": "chunked"})
        body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(flac), flac)
        await exchange.send(body[: None if exchange.number else 200_000])

    async with http_server(handler) as server:
        np.testing.assert_array_equal((await fetch(server.url())).samples, MUSIC)


@pytest.mark.parametrize("says_so", [True, False])
async def test_a_file_that_changes_meanwhile_is_not_spliced(flac, says_so):
    async def handler(exchange):
        data = flac[:100] + flac[:99:-1] if exchange.number else flac
        headers = {"ETag": f'"{exchange.number}"'} if says_so else {}
        limit = None if exchange.number else 100_000
        await exchange.file(data, ranges=says_so, limit=limit, headers=headers)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioIOError, match="changed on the server"):
            await fetch(server.url())


async def test_a_length_that_is_too_long_is_forgiven_only_if_the_audio_is_whole(flac, mp3):
    async def handler(exchange):
        data = flac if exchange.path == "/flac" else mp3
        await exchange.begin(headers={"Content-Length": len(data) + 500})
        await exchange.send(data)

    async with http_server(handler) as server:
        np.testing.assert_array_equal((await fetch(server.url("/flac"))).samples, MUSIC)
        with pytest.raises(wp.FormatError, match=f"sent {len(mp3)} of {len(mp3) + 500} bytes"):
            await fetch(server.url("/mp3"))


async def test_a_length_that_is_too_short_is_reported(flac):
    async def handler(exchange):
        await exchange.begin(headers={"Content-Length": 300_000})
        await exchange.send(flac)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioError, match="cut short"):
            await fetch(server.url())


async def test_a_large_tag_in_small_pieces_with_no_ranges_plays(flac):
    async def handler(exchange):
        await exchange.file(id3_tag("Big", 2_000_000) + flac, ranges=False, piece_bytes=701)

    async with http_server(handler) as server:
        sink = await fetch(server.url())
    np.testing.assert_array_equal(sink.samples, MUSIC)
    assert (tracks(sink)[0].title, len(server.requests)) == ("Big", 1)


@pytest.mark.parametrize("ranges", [True, False])
async def test_an_mp4_with_its_index_last_plays(tmp_path, ranges):
    data = encode(tmp_path / "a.m4a", MUSIC, "-c:a", "alac").read_bytes()
    async with http_server(lambda exchange: exchange.file(data, ranges=ranges)) as server:
        np.testing.assert_array_equal((await fetch(server.url())).samples, MUSIC)


@pytest.mark.parametrize("name", ["a.flac", "a.wav", "a.oga", "a.wv"])
async def test_a_start_in_a_remote_file_is_exact(tmp_path, name):
    async with http_server({"/": encode(tmp_path / name, MUSIC).read_bytes()}) as server:
        sink = await fetch(server.url(), start_seconds=100_001 / RATE)
    np.testing.assert_array_equal(sink.samples, MUSIC[100_001:])


async def test_it_downloads_no_faster_than_it_is_heard():
    header = encode("-", MUSIC[:1], "-f", "wav")

    async def handler(exchange):
        await exchange.begin()
        await exchange.send(header + bytes(64 << 20))

    class Stuck(wp.Sink):
        async def write(self, chunk):
            await asyncio.Event().wait()

    async with http_server(handler) as server:
        source = wp.HttpSource(server.url())
        async with (source | Stuck()).start():
            await until(lambda: source.counters()["decoded_seconds"] >= 8)
            await asyncio.sleep(0.3)
            assert source.counters()["peak_decoded_seconds"] < 14
            # Most of this is the kernel's socket buffers.
            assert server.requests[0].sent_bytes < 24 << 20


@pytest.mark.parametrize("stage", ["before the headers", "after the headers"])
async def test_cancelling_returns_while_the_server_says_nothing(stage):
    async def handler(exchange):
        if stage == "after the headers":
            await exchange.begin()
            await exchange.send(b"ID3\4\0\0\0\0\x7f\x7f" + bytes(100))
        await exchange.stall()
        left.set()

    left = asyncio.Event()
    async with http_server(handler) as server, asyncio.timeout(20):
        async with (wp.HttpSource(server.url(), timeout_seconds=99) | wp.AudioSink()).start():
            await until(lambda: server.requests)
            await asyncio.sleep(0.1)
        await left.wait()


@pytest.mark.parametrize(
    ("status", "headers", "body", "cause"),
    [
        ("404 Not Found", {}, b"", "HTTP 404 Not Found"),
        ("200 OK", {}, b"", "empty"),
        ("200 OK", {}, b"<!DOCTYPE html><p>Log in", "a web page"),
        ("200 OK", {}, b"words " * 50, "not audio"),
        ("302 Found", {"Location": "/again"}, b"", "more than 10 redirects"),
        ("302 Found", {"Location": "file:///a.flac"}, b"", "not HTTP"),
    ],
)
async def test_a_bad_answer_fails_with_its_cause(status, headers, body, cause):
    async def handler(exchange):
        await exchange.begin(f"HTTP/1.1 {status}", {"Content-Length": len(body), **headers})
        await exchange.send(body)

    async with http_server(handler) as server:
        with pytest.raises(wp.AudioError, match=f"{server.url('/a')}: .*{cause}"):
            await fetch(server.url("/a"))


async def test_a_closed_port_fails_with_its_cause():
    async with http_server({}) as server:
        pass
    with pytest.raises(wp.AudioIOError, match="Connection refused"):
        await fetch(server.url())


async def test_credentials_reach_neither_another_server_nor_a_message(flac, caplog):
    caplog.set_level(logging.DEBUG)
    async with http_server({"/a": flac}) as other:

        async def handler(exchange):
            places = {"/1": "/2", "/2": other.url("/a")}
            target = places.get(exchange.path[:2], other.url("/missing"))
            await exchange.begin("HTTP/1.1 302 Found", {"Location": target, "Content-Length": 0})

        async with http_server(handler) as own:
            url = own.url("/1?token=secret", "me:secret%21")
            sink = await fetch(url, headers={"X-Key": "secret"})
            with pytest.raises(wp.AudioIOError, match="404") as failure:
                await fetch(url.replace("/1?", "/3?"))
    expected = "Basic " + base64.b64encode(b"me:secret!").decode()
    assert [each.headers["authorization"] for each in own.requests] == 3 * [expected]
    assert own.requests[1].headers["x-key"] == "secret"
    assert not any({"authorization", "x-key"} & each.headers.keys() for each in other.requests)
    assert "secret" not in f"{tracks(sink)} {failure.value} {caplog.text}"


@pytest.mark.parametrize("status", ["ICY 200 OK", "HTTP/1.0 200 OK"])
@pytest.mark.parametrize(
    ("raw", "charset", "title"),
    [
        (b"Caf\xe9 'live'; part 2", None, "Café 'live'; part 2"),
        ("Guns N' Roses'; 東京".encode(), None, "Guns N' Roses'; 東京"),
        ("Кино".encode("cp1251"), "windows-1251", "Кино"),
    ],
)
async def test_radio_titles_come_whole_and_at_their_sample(mp3, status, raw, charset, title):
    async def handler(exchange):
        head = f"{status}\r\nicy-name:Radio One\r\nicy-metaint:4000\r\n\r\n".encode()
        await exchange.send(head, 1)
        await exchange.send(with_titles(mp3, 4000, {1: b"First", 2: b"First", 5: raw}), 37)
        await exchange.stall()

    async with http_server(handler) as server:
        sink = await listen(server.url(), lambda sink: seconds(sink) > 2.5, charset=charset)
        async with http_server({"/": mp3}) as plain:
            clean = (await fetch(plain.url())).samples
    np.testing.assert_array_equal(sink.samples, clean[: len(sink.samples)])
    # At 128 kbit/s, and to within one MP3 frame.
    assert titles(sink) == [
        ("First", pytest.approx(0.5, abs=0.027)),
        (title, pytest.approx(1.5, abs=0.027)),
    ]
    assert tracks(sink)[0].title == "Radio One"


@pytest.mark.parametrize("fault", ["close", "reset", "stall"])
async def test_a_radio_reconnects_and_may_return_with_other_settings(mp3, fault):
    ogg = encode("-", noise(2, 1, rate=48_000), "-c:a", "libopus", "-f", "ogg", rate=48_000)

    async def handler(exchange):
        if exchange.number == 1:
            return await exchange.begin("HTTP/1.0 404 Not Found")
        await exchange.begin("HTTP/1.0 200 OK", {"icy-name": "Radio"})
        await exchange.send(ogg if exchange.number else mp3[300:])
        if fault == "reset" and not exchange.number:
            await asyncio.sleep(0.1)
            exchange.reset()
        elif fault == "stall" or exchange.number:
            await exchange.stall()
        return None

    async with http_server(handler) as server:
        timeout = 0.3 if fault == "stall" else 10
        sink = await listen(server.url(), lambda s: seconds(s) > 4, timeout_seconds=timeout)
    assert [(c.rate, c.channels) for c in (sink.chunks[0], sink.chunks[-1])] == [
        (RATE, 2),
        (48_000, 1),
    ]
    assert errors(sink)[0].endswith("reconnecting")


async def test_a_radio_backs_off_and_gives_up_after_its_retries(mp3):
    async def handler(exchange):
        times.append(clock.now())
        await exchange.begin(f"HTTP/1.0 {503 if exchange.number else 200} -", {"icy-name": "R"})
        await exchange.send(mp3)

    clock, times = FakeClock(auto_advance=True), []
    async with http_server(handler) as server:
        with pytest.raises(wp.AudioIOError, match="HTTP 503"):
            await (wp.HttpSource(server.url(), retries=7) | wp.AudioSink()).run(clock=clock)
    assert np.diff(times).tolist() == [0.25, 0.5, 1, 2, 4, 5, 5]


async def test_a_radio_is_buffered_before_it_plays_and_again_after_running_dry():
    wav, bursts = encode("-", MUSIC, "-f", "wav"), asyncio.Queue()
    header, second = wav[: -MUSIC.nbytes], 4 * RATE

    async def handler(exchange):
        await exchange.begin(headers={"icy-name": "Radio"})
        await exchange.send(header)
        while True:
            await exchange.send(bytes(round(await bursts.get() * second)))

    async with http_server(handler) as server:
        source, sink = wp.HttpSource(server.url(), buffer_seconds=1), wp.AudioSink()
        async with (source | sink).start():
            for played in (0, 1):
                bursts.put_nowait(0.75)
                await until(lambda: source.counters()["decoded_seconds"] > 0.749)
                await asyncio.sleep(0.05)
                assert seconds(sink) == pytest.approx(played)
                bursts.put_nowait(0.25)
                await until(lambda played=played: seconds(sink) > played + 0.999)


async def test_a_station_s_playlist_leads_to_the_first_mirror_that_works(mp3):
    async def handler(exchange):
        if exchange.path == "/listen":
            await exchange.file(b"[playlist]\nFile1=/dead\nFile2=/live\nTitle2=Mirror\n")
        elif exchange.path == "/dead":
            await exchange.begin("HTTP/1.0 503 Full")
        else:
            await exchange.begin("ICY 200 OK")
            await exchange.send(mp3)
            await exchange.stall()

    async with http_server(handler) as server:
        sink = await listen(server.url("/listen"), lambda sink: seconds(sink) > 1)
    assert tracks(sink)[0].title == "Mirror"


@pytest.mark.parametrize("form", ["{}", "file://{}"])
@pytest.mark.parametrize("head", ["#EXTM3U", "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-ENDLIST"])
async def test_a_playlist_from_the_network_cannot_name_a_local_file(tmp_path, form, head):
    text = f"{head}\n{form.format(encode(tmp_path / 'a.flac', MUSIC))}\n"
    async with http_server({"/a.m3u": text.encode()}) as server:
        for source in (wp.HttpSource, wp.PlaylistSource):
            with pytest.raises(wp.AudioError, match=r"only HTTP URLs|HTTP 404"):
                await collect(source(server.url("/a.m3u")))


async def test_a_remote_playlist_that_includes_itself_is_refused():
    async with http_server({"/a.m3u": b"#EXTM3U\n" + 50 * b"a.m3u\n"}) as server:
        with pytest.raises(wp.FormatError, match="includes itself"):
            await collect(wp.PlaylistSource(server.url("/a.m3u")))
    assert len(server.requests) <= 51


def make_hls(folder, *options):
    encode(folder / "a.m3u8", MUSIC, *options, "-hls_time", "0.5", "-hls_list_size", "0")
    return {f"/{path.name}": path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("flags", [[], ["-hls_flags", "single_file"]])
async def test_hls_is_one_exact_track_from_the_network_or_from_disk(tmp_path, flags):
    files = make_hls(tmp_path, "-c:a", "alac", "-hls_segment_type", "fmp4", *flags)
    files["/master"] = (
        b'#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000000,CODECS="avc1.4,mp4a.40.2"\nvideo.m3u8\n'
        b"#EXT-X-STREAM-INF:BANDWIDTH=64000\nlow.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=800000\na.m3u8\n"
    )
    async with http_server(files) as server:
        for source in (
            wp.HttpSource(server.url("/master")),
            wp.PlaylistSource(tmp_path / "a.m3u8"),
        ):
            sink = await collect(source)
            np.testing.assert_array_equal(sink.samples, MUSIC)
            assert [track.duration_seconds for track in tracks(sink)] == [pytest.approx(3, abs=0.1)]


async def test_live_hls_follows_its_playlist_and_repeats_nothing(tmp_path):
    files = make_hls(tmp_path, "-c:a", "aac")
    names = sorted(name[1:] for name in files if name.endswith(".ts"))

    async def handler(exchange):
        if exchange.path != "/live":
            return await exchange.file(files[exchange.path])
        first = sum(each.path == "/live" for each in server.requests) - 1
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:0.5,\n{name}" for name in names[first : first + 2]]
        lines += ["#EXT-X-ENDLIST"] * (first + 2 >= len(names))
        return await exchange.file("\n".join(lines).encode())

    async with http_server(handler) as server:
        sink = await fetch(server.url("/live"))
    assert [each.path[1:] for each in server.requests if each.path != "/live"] == names
    assert (len(tracks(sink)), errors(sink)) == (1, [])
    assert seconds(sink) == pytest.approx(3, abs=0.06)


async def test_hls_of_bare_audio_goes_on_past_a_discontinuity(mp3):
    other = encode("-", sine(1, rate=22_050), "-f", "adts", rate=22_050)
    files = {"/1": id3_tag("t") + mp3[:20_000], "/2": id3_tag("t") + mp3[20_000:], "/3": other}
    files["/a"] = b"#EXTM3U\n#EXT-X-TARGETDURATION:2\n1\n2\n#EXT-X-DISCONTINUITY\n3\n#EXT-X-ENDLIST"
    async with http_server(files) as server:
        sink = await fetch(server.url("/a"))
    assert (len(tracks(sink)), sink.chunks[-1].rate) == (1, 22_050)
    assert seconds(sink) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("kind", [wp.HttpSource, wp.PlaylistSource])
@pytest.mark.parametrize("sent_bytes", [0, 12_000])
async def test_a_stalled_radio_holds_up_no_other_input_of_a_mixer(mp3, kind, sent_bytes):
    async def handler(exchange):
        await exchange.begin("ICY 200 OK")
        await exchange.send(mp3[:sent_bytes])
        await exchange.stall()

    async with http_server(handler) as server:
        radio, sink = kind(server.url()), wp.AudioSink()
        async with ([radio, wp.ToneSource(440)] | wp.MixerNode() | sink).start():
            await until(lambda: seconds(sink) > 0.2, seconds=5)
            assert radio.live


@pytest.mark.parametrize("kind", ["mp3", "adts"])
async def test_a_radio_that_is_joined_in_mid_frame_plays_at_once(kind):
    audio = encode("-", noise(1.5), "-f", kind)

    async def handler(exchange):
        await exchange.begin("ICY 200 OK")
        await exchange.send(audio[777:])
        await exchange.stall()

    async with http_server(handler) as server:
        sink = await listen(server.url(), lambda sink: seconds(sink) > 1)
    assert seconds(sink) > 1
    assert len(server.requests) == 1


async def test_a_radio_s_malformed_headers_are_forgiven(mp3):
    async def handler(exchange):
        await exchange.send(b"ICY 200 OK\nicy-name :One\nno colon\nContent-Length: -1\n\n" + mp3)
        await exchange.stall()

    async with http_server(handler) as server:
        sink = await listen(server.url(), lambda sink: seconds(sink) > 1)
    assert tracks(sink)[0].title == "One"


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
async def test_a_remote_list_saved_on_windows_plays(flac, encoding):
    files = {"/l.m3u": "ÿ\\é.flac\r\n".encode(encoding), "/%C3%BF/%C3%A9.flac": flac}
    async with http_server(files) as server:
        np.testing.assert_array_equal((await fetch(server.url("/l.m3u"))).samples, MUSIC)


@pytest.mark.parametrize("kind", [wp.HttpSource, wp.PlaylistSource])
async def test_a_missing_first_track_fails_a_strict_remote_list(flac, kind):
    async with http_server({"/l.m3u": b"gone\nhere\n", "/here": flac}) as server:
        with pytest.raises(wp.AudioIOError, match="gone: HTTP 404"):
            await collect(kind(server.url("/l.m3u"), strict=True))
        sink = await collect(kind(server.url("/l.m3u"), strict=False))
    np.testing.assert_array_equal(sink.samples, MUSIC)


@pytest.mark.parametrize("middle", [b"", b"<html>Gone</html>", None])
async def test_hls_on_demand_is_whole_or_fails(mp3, middle):
    segments = "".join(f"#EXTINF:3,\n{name}\n" for name in "abaa")
    text = f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-PLAYLIST-TYPE:VOD\n{segments}"
    files = {"/": text.encode(), "/a": mp3, "/b": mp3 if middle is None else middle}
    async with http_server(files) as server:
        if middle is None:
            assert seconds(await fetch(server.url())) == pytest.approx(12, abs=0.2)
        else:
            with pytest.raises(wp.AudioIOError, match="b: the HLS segment holds no audio"):
                await fetch(server.url())


@pytest.mark.parametrize("charset", ["klingon", "hex"])
def test_a_charset_that_is_none_is_refused_at_once(charset):
    with pytest.raises(ValueError, match="no charset"):
        wp.HttpOptions(charset=charset)
