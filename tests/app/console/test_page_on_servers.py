"""`wavepipe console` in Chromium, against real JACK and PipeWire servers."""

import os
import re
from contextlib import asynccontextmanager

import numpy as np
import pytest
from playwright.async_api import expect

import wavepipe as wp
from support.console import MARKUP, client_of, console_command
from support.decoding import ffmpeg_samples
from support.jack import jack_server, no_server_variables, wait_until
from support.pipewire import pipewire_server
from support.ramps import breaks, counts
from wavepipe.devices import Config, RunOptions, run
from wavepipe.testing import RampSource, ramp

pytestmark = pytest.mark.asyncio(loop_scope="module")

RATE = 48_000


@pytest.fixture
def jack():
    with jack_server() as server:
        yield server


@asynccontextmanager
async def playing(samples, port):
    """Another client, `source`, which plays `samples` on `port`."""
    config = Config(backend="jack", in_ports=[], out_ports=[f"virtual:{port}"])
    async with run(config, RunOptions(application_name="source")) as stream:
        await stream.player(buffer_seconds=len(samples) / RATE + 1).write(samples)
        yield


def sine(level_db):
    second = 10 ** (level_db / 20) * np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)
    return np.tile(second.astype(np.float32), 120)


def named(page, role, name):
    return page.get_by_role(role, name=name, exact=True)


async def reads(page, meter, db):
    await expect(named(page, "meter", f"{meter} level")).to_have_attribute("aria-valuenow", str(db))


async def audio_is(page, state):
    await expect(named(page, "status", "Audio")).to_have_text(state)


async def test_a_session_from_choosing_ports_to_finding_it_all_restored(jack, page, tmp_path):
    port = f"Input source:{MARKUP}"
    with console_command(tmp_path, jack.env) as url:
        await page.goto(url)
        await expect(page.get_by_role("radio", name="JACK")).to_be_checked()
        await expect(page.get_by_role("radio", name="PipeWire")).to_be_disabled()
        await expect(named(page, "combobox", "Device")).to_be_hidden()
        async with playing(sine(-12), MARKUP):
            await named(page, "checkbox", port).check()
            await expect(page.get_by_title(f"source:{MARKUP}").first).to_contain_text(MARKUP)
            await named(page, "checkbox", "Input system:capture_1").uncheck()
            await named(page, "checkbox", "Input system:capture_2").uncheck()
            await named(page, "button", "Start audio").click()
            await reads(page, port, -12)
            assert jack.connections("wavepipe:in_1") == [f"source:{MARKUP}"]

            await named(page, "combobox", "Buffer size").select_option("1024")
            await expect(page.get_by_label("Latency")).to_have_text(re.compile(r"^(21.3|42.7)"))
            assert jack.run("jack_bufsize").strip() == "1024"
            jack.run("jack_bufsize", 512)
            await expect(named(page, "combobox", "Buffer size")).to_have_value("512")
            await named(page, "button", "Save").click()
            await expect(named(page, "status", "Settings file")).to_have_text("Saved")

            await named(page, "tab", "Mixer").click()
            await reads(page, "Out 1–2", -120)
            await named(page, "slider", "In 1 volume").fill("-6")
            await named(page, "button", "In 1: Monitor").click()
            await reads(page, "Out 1–2", -18)

            await named(page, "tab", "Tape").click()
            await page.get_by_placeholder("New track").fill(MARKUP)
            await named(page, "button", "Add track").click()
            await named(page, "button", f"Arm {MARKUP}").click()
            await named(page, "button", "Record").click()
            take = page.get_by_role("button", name="Take 1, at 0:00.0")
            await expect(take).to_have_accessible_name(re.compile(r"0:(?!00)"))
            await named(page, "button", "Stop the tape").click()
            await expect(named(page, "button", "Go to the start")).to_be_enabled()
    await expect(page.get_by_text("Lost contact with the console")).to_be_visible()

    jack.run("jack_bufsize", 256)
    with console_command(tmp_path, jack.env) as url:
        await page.goto(url)
        await expect(named(page, "combobox", "Buffer size")).to_have_value("512")
        await expect(page.get_by_role("checkbox", checked=True, name="Input")).to_have_count(1)
        await expect(named(page, "checkbox", port)).to_be_checked()
        await named(page, "button", "Start audio").click()
        await expect(page.get_by_text("Some ports are away")).to_be_visible()
        assert jack.run("jack_bufsize").strip() == "512"

        await named(page, "tab", "Tape").click()
        await expect(named(page, "textbox", f"Name of {MARKUP}")).to_have_value(MARKUP)
        await expect(take.locator("path")).to_have_attribute("d", re.compile("^M"))
        height = await take.locator("path").evaluate("path => path.getBBox().height")
        assert height == pytest.approx(2 * 10 ** (-12 / 20), abs=0.01)
        await expect(page.locator("main img")).to_have_count(0)
    saved = Config.load(tmp_path / "config" / "wavepipe" / "devices.toml")
    assert (saved.in_ports, saved.buffer_frames) == ((f"source:{MARKUP}",), 512)


async def test_with_no_server_it_says_what_to_do(page, tmp_path):
    with console_command(tmp_path, os.environ | no_server_variables()) as url:
        await page.goto(url)
        banner = page.get_by_role("alert").filter(has_text="There is no audio device to use")
        await expect(banner).to_contain_text(re.compile("JACK: .* Start it with jackd -d"))
        await expect(banner).to_contain_text("systemctl --user start pipewire")
        await named(page, "button", "Start audio").click()
        await expect(page.locator(".toast")).to_contain_text("No audio device")
        await named(page, "button", "Look around with no device").click()
        await expect(banner).to_be_hidden()
        await named(page, "button", "Test tone").click()
        await reads(page, "Output out_1", -18)

        await page.goto(url.partition("?")[0])
        await expect(page.get_by_text("This address has no valid token")).to_be_visible()


async def test_when_the_server_dies_the_page_says_so_recovers_and_finds_a_midi_device(
    jack, page, tmp_path
):
    with console_command(tmp_path, jack.env) as url:
        async with client_of(url) as api:
            await page.goto(url)
            await named(page, "button", "Test tone").click()
            await reads(page, "Output system:playback_1", -18)
            await api("POST tape/tracks", {"name": "voice"})
            await api("PATCH tape/tracks?name=voice", {"armed": True})
            await api("POST tape/record")
            await api.until("tape", lambda tape: tape["frames"])

            jack.kill()
            banner = page.get_by_role("alert").filter(has_text="The audio was lost")
            await expect(banner).to_contain_text("Start it with jackd")
            await expect(banner).to_contain_text("The audio resumes by itself")
            await audio_is(page, "Reconnecting")

            jack.start()
            await audio_is(page, "Running")
            await expect(banner).to_be_hidden()
            await reads(page, "Output system:playback_1", -18)
            tape = await api("GET tape")
            assert (tape["state"], tape["ready"], tape["frames"] > 0) == ("stopped", True, True)

            await named(page, "button", "Test tone").click()
            await reads(page, "Output system:playback_1", -120)
            with jack.client("jack_midiseq", "keys", 24_000, 0, 60, 20_000, port="keys:out"):
                await named(page, "checkbox", "MIDI input keys:out").check()
                await named(page, "tab", "Mixer").click()
                await expect(page.get_by_label("Last MIDI message")).to_contain_text("C4 on")
                await expect(named(page, "button", "C4")).to_have_attribute("aria-pressed", "true")
                await api.until("levels", lambda levels: levels["outputs"][0]["peak_db"] > -50)


async def test_a_sink_plugged_into_pipewire_appears_by_itself_and_can_be_routed_to(page, tmp_path):
    with pipewire_server() as server, console_command(tmp_path, server.env) as url:
        await page.goto(url)
        await named(page, "button", "Test tone").click()
        await reads(page, "Output speakers:front-left", -18)
        device = named(page, "combobox", "Device")
        await expect(device).not_to_contain_text(MARKUP)

        described = f"""sink_properties='device.description="{MARKUP}"'"""
        module = server.plug("headphones", described)
        await expect(device).to_contain_text(MARKUP)
        await named(page, "checkbox", "Output headphones:front-right").check()
        await expect(named(page, "checkbox", "Output speakers:front-left")).not_to_be_checked()
        await reads(page, "Output headphones:front-left", -18)

        await named(page, "tab", "Mixer").click()
        volume = named(page, "slider", "Out 1–2 volume")
        await volume.fill("-6")
        wait_until(lambda: "-6.00 dB" in server.pactl("list", "sink-inputs"), "the volume")
        ours = server.pactl("list", "short", "sink-inputs").split()[0]
        server.pactl("set-sink-input-volume", ours, "50%")
        await expect(volume).to_have_value("-18")
        await volume.dblclick()
        await reads(page, "Out 1–2", -18)
        await named(page, "combobox", "Device for “wavepipe play”").select_option(label=MARKUP)
        routes = tmp_path / "config" / "wavepipe" / "routes" / "wavepipe.toml"
        wait_until(routes.exists, "the route")
        assert wp.Router(path=routes).routes["play"].device == "headphones"

        await named(page, "tab", "Settings").click()
        await device.select_option('"speakers"')
        await reads(page, "Output speakers:front-left", -18)
        server.unplug(module)
        await expect(device).not_to_contain_text(MARKUP)
        await expect(page.locator("main img")).to_have_count(0)


async def test_five_open_pages_cost_a_running_stream_no_sample(jack, page, tmp_path):
    """The tape plays a ramp on one output and records another, while the pages come and draw."""
    async with wp.TapeProject(tmp_path / "song", create=True) as project:
        await project.import_audio(RampSource(90 * RATE, channels=1), track="backing")
    ports = {
        "in_ports": ["source:ramp", "wavepipe:out_1"],
        "out_ports": ["playback_1", "playback_2"],
    }
    with console_command(tmp_path, jack.env, "song") as url:
        signal = ramp(120 * RATE, 1, wp.SampleType.F32)
        async with playing(signal, "ramp"), client_of(url) as api:
            await api("PATCH settings", ports)
            await api("POST stream/start")
            for index, name in enumerate(["in", "out"]):
                await api("POST tape/tracks", {"name": name, "inputs": [index]})
                await api(f"PATCH tape/tracks?name={name}", {"armed": True})
            await api("POST tape/record")
            pages = [page, *[await page.context.new_page() for _ in range(4)]]
            views = ["settings", "mixer", "tape", "tape", "graph"]
            for each, view in zip(pages, views, strict=True):
                await each.goto(f"{url}#{view}")
                await audio_is(each, "Recording")
            assert not any([await each.evaluate("document.hidden") for each in pages])
            opened = (await api("GET levels"))["position_frames"]
            await api.until("levels", lambda now: now["position_frames"] > opened + 2 * RATE)
            await expect(pages[2].locator(".take.recording path[d]")).to_have_count(2)
            tape = await api("POST tape/stop")
    assert tape["underrun_frames"] == 0
    for track in tape["tracks"][1:]:
        (take,) = track["takes"]
        samples = ffmpeg_samples(tmp_path / "song" / take["file"], 1, "float64")[:, 0]
        assert (len(counts(samples)) > 2 * RATE, breaks(samples)) == (True, 0), track["name"]
