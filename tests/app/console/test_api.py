"""The JSON API, on the null backend."""

import json
import os

import pytest

from support.console import client_of, console_command, console_here, receive
from support.jack import no_server_variables
from support.leaks import no_leaks
from support.programs import assert_one_line_failure, run_wavepipe
from wavepipe.devices import Config, Router


def peaks(levels, side):
    return [level["peak_db"] for level in levels[side]]


async def test_devices_are_listed_as_the_command_lists_them(api):
    theirs = json.loads(run_wavepipe("devices", "--json", "--backend", "null").stdout)["audio"][-1]
    ours = (await api("GET devices"))["audio"][-1]
    assert (ours.keys(), ours["default_device"]) == (theirs.keys(), theirs["default_device"])
    assert ours["devices"][0]["out_ports"] == theirs["devices"][0]["out_ports"]


@pytest.mark.parametrize(
    ("line", "body", "status", "words"),
    [
        ("PATCH settings", {"in_ports": ["in_1", "in_99"]}, 409, "in_99"),
        ("PATCH settings", {"in_ports": [["in_1"]]}, 400, "list of names"),
        ("PATCH settings", {"buffer_frames": 0}, 400, "buffer_frames"),
        ("PATCH settings", {"buffer_frames": "256"}, 400, "whole number"),
        ("PATCH settings", {"backend": "jack"}, 409, "jack"),
        ("PATCH settings", {"bufer": 1}, 400, "choose from backend"),
        ("PATCH settings", {"midi": {"port": 1}}, 400, "unknown key 'port'"),
        ("POST settings/load", None, 409, "nothing has been saved"),
        ("PATCH mixer/inputs/2", {"on": True}, 404, "the stream has 2"),
        ("PATCH mixer/inputs/0", {"pan": 2}, 400, "pan"),
        ("PATCH mixer/tone", {"on": True, "gain_db": 13}, 400, "gain_db"),
        ("PATCH mixer/tone", {"on": True, "output": 2}, 400, "no output pair 2"),
        ("PATCH mixer/outputs/0", {"gain_db": 1}, 400, "gain_db"),
        ("PATCH mixer/outputs/2", {"gain_db": 0}, 404, "no output pair 2"),
        ("PATCH routes/play", {"device": "nowhere", "gain_db": -6}, 409, "nowhere"),
        ("PATCH routes/other", {"gain_db": -6}, 404, "choose from play"),
        ("POST midi", {"midi": [0x90, 128, 1]}, 400, "channel message"),
        ("POST tape/tracks", {"name": " "}, 400, "name"),
        ("POST tape/record", None, 409, "no tracks"),
    ],
)
async def test_a_bad_request_names_its_cause_and_changes_nothing(
    api, tmp_path, line, body, status, words
):
    await api("POST stream/start")
    before = [await api(f"GET {topic}") for topic in ("settings", "mixer", "tape")]
    given, answer = await api.send(line, body)
    assert (given, words in answer["error"]) == (status, True), answer
    assert [await api(f"GET {topic}") for topic in ("settings", "mixer", "tape")] == before
    assert (await api("GET stream"))["state"] == "running"
    assert not any(tmp_path.iterdir())


async def test_every_choice_that_is_offered_runs(api):
    await api("POST stream/start")
    for key in ("sample_rate", "buffer_frames"):
        options = (await api("GET settings"))["choices"][key]["options"]
        assert len(options) > 3
        for value in options:
            await api("PATCH settings", {key: value})
            assert (await api("GET stream"))["info"][key] == value


async def test_settings_are_saved_and_loaded(api, tmp_path):
    assert not (await api("PATCH settings", {"buffer_frames": 128}))["saved"]
    assert (await api("POST settings/save"))["saved"]
    assert Config.load(tmp_path / "devices.toml").buffer_frames == 128
    await api("PATCH settings", {"buffer_frames": 512})
    assert (await api("POST settings/load"))["config"]["buffer_frames"] == 128


async def test_the_tone_goes_to_its_pair_at_its_level_and_survives_a_restart(api):
    await api("POST stream/start")
    await api("PATCH mixer/tone", {"on": True, "output": 1, "gain_db": -2})
    await api("PATCH mixer/outputs/1", {"gain_db": -4})
    await api.until("levels", lambda now: peaks(now, "outputs") == [-120, -120, -24, -24])
    await api("PATCH settings", {"sample_rate": 44_100})
    await api.until("levels", lambda now: peaks(now, "outputs") == [-120, -120, -24, -24])
    await api("PATCH mixer/tone", {"on": False})
    await api.until("levels", lambda now: peaks(now, "outputs") == [-120] * 4)


async def test_a_page_that_leaves_lets_go_of_its_keys(api):
    await api("POST stream/start")
    await api("POST midi", {"midi": [0x90, 40, 100]})
    async with api.socket() as socket:
        await socket.send_json({"midi": [0x90, 60, 100]})
        await receive(socket, "midi", lambda midi: midi["held"] == [40, 60])
    await api.until("midi", lambda midi: midi["held"] == [40])


async def test_a_take_is_kept_when_the_audio_stops_and_settings_wait_for_it(api):
    await api("POST stream/start")
    await api("POST tape/tracks", {"name": "voice"})
    await api("PATCH tape/tracks?name=voice", {"armed": True})
    await api("PATCH tape/tracks?name=voice", {"name": "lead", "inputs": [0, 1]})
    await api("POST tape/record")
    await api.until("tape", lambda tape: tape["frames"])
    assert (await api.send("PATCH settings", {"buffer_frames": 64}))[0] == 409
    await api("POST stream/stop")
    ((take,),) = [track["takes"] for track in (await api("GET tape"))["tracks"]]
    assert take["frames"] and not take["recording"]
    await api("POST stream/start")
    assert (await api("GET tape"))["tracks"][0]["state"] == "hot"
    assert await api(f"GET tape/takes/{take['id']}/waveform?points=3") == [[0, 0]] * 3


async def test_a_device_that_is_away_is_named_and_stays_chosen(tmp_path):
    async with console_here(tmp_path, Config(backend="null", device="Scarlett")) as api:
        settings = await api("GET settings")
    assert settings["trouble"][0]["problem"] == "Scarlett is not there"
    assert settings["config"]["device"] == "Scarlett"


async def test_a_damaged_project_is_named_and_left_alone(tmp_path):
    manifest = tmp_path / "tape" / "project.json"
    manifest.parent.mkdir()
    manifest.write_text("{oops")
    async with console_here(tmp_path, Config(backend="null")) as api:
        await api("POST stream/start")
        assert "project.json" in (await api("GET tape"))["problem"]
        assert (await api.send("POST tape/tracks", {"name": "a"}))[0] == 409
    assert manifest.read_text() == "{oops"


async def test_routes_follow_their_file_and_leave_a_damaged_one_alone(api):
    router = Router()
    await router.set_volumes("play", -9)
    await api.until("routes", lambda now: now["routes"][0]["gain_db"] == -9)
    router.path.write_text("[oops")
    await api.until("routes", lambda now: router.path.name in (now["problem"] or ""))
    assert (await api.send("PATCH routes/play", {"gain_db": -3}))[0] == 409
    assert router.path.read_text() == "[oops"


async def test_nothing_outlives_the_console(tmp_path):
    async def use():
        async with console_here(tmp_path, Config(backend="null")) as api:
            await api("POST stream/start")
            await api("PATCH mixer/tone", {"on": True})
            await api("POST tape/tracks", {"name": f"track {len(list(tmp_path.iterdir()))}"})
            await receive(await api.socket(), "levels")

    await use()  # libraries keep some things from their first use
    with no_leaks():
        await use()


async def test_the_command_saves_to_a_new_config_and_names_a_port_in_use(tmp_path, monkeypatch):
    for key, value in no_server_variables().items():
        monkeypatch.setenv(key, value)
    arguments = ["--backend", "null", "--config", "new.toml"]
    with console_command(tmp_path, dict(os.environ), *arguments) as url:
        async with client_of(url) as api:
            await api("POST settings/save")
            port = api.origin.rpartition(":")[2]
        assert_one_line_failure(run_wavepipe("console", "--port", port, cwd=tmp_path), port, "use")
    assert Config.load(tmp_path / "new.toml") == Config(backend="null")
