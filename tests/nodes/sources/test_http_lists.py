"""Playlists from the network, and HLS."""

import numpy as np
import pytest

import wavepipe as wp
from support.audio_files import collect, encode, errors, id3_tag, sine, tracks
from support.http_mock import http_server
from support.http_source import MUSIC, fetch, listen, seconds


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


async def test_a_start_cuts_only_the_first_file_of_a_list(flac):
    async with http_server({"/a.m3u": b"a\na", "/a": flac}) as server:
        sink = await fetch(server.url("/a.m3u"), start_seconds=1)
    np.testing.assert_array_equal(sink.samples, np.concatenate([MUSIC[44_100:], MUSIC]))
