"""The station's page, in Chromium."""

import shlex
import subprocess

from playwright.async_api import expect

import wavepipe as wp
from support.browser import open_page
from support.listening import HOSTILE_TITLE, eventually, noise, track
from support.probes import Feed
from support.programs import require

WAIT = {"timeout": 20_000}
IS_PLAYING = "(audio) => new Promise((done) => (audio.ontimeupdate = () => done(!audio.paused)))"

HURRY = "{ const wait = setTimeout; window.setTimeout = (then, ms) => wait(then, ms / 10); }"


def picture():
    command = shlex.split("-v error -f lavfi -i testsrc -frames 1 -c png -f image2pipe -")
    data = subprocess.run([require("ffmpeg"), *command], capture_output=True, check=True).stdout
    return wp.Cover(data, "image/png")


async def test_the_page_plays_follows_the_track_and_shows_any_title_as_text():
    source, sink = Feed(), wp.BroadcastSink(token="a&b", station_name="<b>Night</b>")
    source.put(*track("First", noise(48_000), artist="Ann", cover=picture()))
    async with open_page(viewport={"width": 360, "height": 740}) as page:
        await page.add_init_script(HURRY)
        async with wp.StationServer(sink, port=0) as server, (source | sink).start():
            await page.goto(f"{server.url}?token=a%26b")
            await expect(page.locator("#title")).to_have_text("First", **WAIT)
            await expect(page.locator("#cover")).to_be_visible(**WAIT)
            await expect(page.locator("h1")).to_have_text("<b>Night</b>")
            await expect(page.locator("#format")).to_contain_text("48 kHz · 16-bit · stereo")
            assert await page.locator(".streams a").all_inner_texts() == [
                f"{server.url}stream.{suffix}?token=a%26b" for suffix in ("flac", "ogg", "wav")
            ]

            source.put(*track(HOSTILE_TITLE + "w" * 300, noise(20 * 48_000)))
            await page.get_by_role("button", name="Play").click()
            assert await page.locator("audio").evaluate(IS_PLAYING)
            await expect(page.locator("#title")).to_contain_text("<img src=x onerror", **WAIT)
            await expect(page.locator("#listeners")).to_have_text("1 listening", **WAIT)
            await expect(page.locator("#cover")).to_be_hidden()
            assert await page.locator("#title *").count() == 0
            assert await page.evaluate("document.documentElement.scrollWidth") == 360

            await page.get_by_role("button", name="Stop").click()
            await eventually(lambda: sink.listeners == 0)

            await page.get_by_role("button", name="Play").click()
            assert await page.locator("audio").evaluate(IS_PLAYING)
            await page.locator("audio").evaluate("(audio) => audio.pause()")
            await expect(page.get_by_role("button", name="Play")).to_be_visible(**WAIT)
            await eventually(lambda: sink.listeners == 0)

            await page.get_by_role("button", name="Play").click()
            assert await page.locator("audio").evaluate(IS_PLAYING)
        await expect(page.locator("#state")).to_have_text("Off air", **WAIT)

        await expect(page.locator("#problem")).to_contain_text("Trying again", **WAIT)
        sink = wp.BroadcastSink(token="a&b")
        graph = wp.ArraySource(noise(30 * 48_000), 48_000) | sink
        async with wp.StationServer(sink, port=server.port), graph.start():
            await expect(page.locator("#problem")).to_be_empty(**WAIT)
            assert sink.listeners == 1
