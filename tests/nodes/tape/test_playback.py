"""What the tape plays, heard back through a loop on JACK."""

import asyncio

import numpy as np
import pytest

import wavepipe as wp
from support.tape import RATE, Listener, add_take, bounce, noise, reach

pytestmark = pytest.mark.usefixtures("jack")


async def test_what_is_played_equals_the_bounce(project, tape):
    await add_take(project, "a", noise(40_000, 2, 1))
    await add_take(project, "a", noise(9000, 1, 2), 20_000)
    await add_take(project, "b", noise(30_001, 1, 3), 15_000)
    await project.update_track("b", gain_db=-4.5, pan=0.3)
    listener = Listener(tape)
    await tape.play()
    assert tape.state == "playing"
    assert await tape.wait() == ()
    heard, mix = await listener.heard(), await bounce(project)
    assert np.array_equal(heard[: len(mix)], mix)
    assert not heard[len(mix) :].any()
    assert (tape.state, tape.position_frames, tape.underrun_frames) == ("stopped", len(mix), 0)


async def test_a_mute_is_heard_before_the_queued_audio_runs_out(project, tape):
    await add_take(project, "a", np.full(20 * RATE, 0.25, np.float32))
    listener = Listener(tape)
    await tape.play()
    await reach(tape, RATE // 4)
    assert tape.levels("a")[0].peak_db == pytest.approx(-12.04, abs=0.01)
    asked_at = tape.position_frames
    await project.update_track("a", mute=True)
    await reach(tape, asked_at + RATE)
    left = (await listener.heard())[:, 0]
    assert asked_at < np.argmax(left == 0) < asked_at + RATE
    assert np.abs(np.diff(left)).max() < 0.25 / 470


async def test_changes_to_one_track_cost_the_others_no_sample(project, backing, tape):
    await project.update_track("backing", pan=-1)
    await add_take(project, "fader", noise(2 * RATE, seed=9))
    await project.update_track("fader", pan=1)
    listener = Listener(tape)
    await tape.play(end_frame=RATE)
    while tape.state == "playing":
        await project.update_track("fader", gain_db=-tape.position_frames / 5000)
    assert np.array_equal((await listener.heard())[:RATE, :1], backing[:RATE])


async def test_a_locate_while_playing_goes_on_from_there(backing, tape):
    await tape.play()
    waiting = asyncio.create_task(tape.wait())
    await tape.locate(len(backing) - 20_000)
    listener = Listener(tape)
    await waiting
    assert tape.position_frames == len(backing)
    heard = np.trim_zeros((await listener.heard())[:, 0])
    assert np.array_equal(heard[-10_000:], backing[-10_000:, 0])


async def test_a_track_plays_on_its_pair_and_an_odd_last_output_is_mono(project):
    await add_take(project, "cue", samples := noise(5000, 2))
    await project.update_track("cue", output=1)
    outputs = [f"virtual:out_{number}" for number in (1, 2, 3)]
    inputs = ["wavepipe:out_1", "wavepipe:out_3"]
    config = wp.Config(backend="jack", in_ports=inputs, out_ports=outputs)
    async with wp.TapeMachine(project, config) as tape:
        listener = Listener(tape)
        await tape.play()
        await tape.wait()
        heard = await listener.heard()
    assert not heard[:, 0].any()
    assert np.array_equal(heard[:5000, 1], samples.mean(axis=1))
