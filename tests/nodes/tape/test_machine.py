"""The machine's controls on JACK: arming, refusals, and commands in any order."""

import asyncio

import numpy as np
import pytest

import wavepipe as wp
from support.tape import LOOPED, RATE, add_take, noise, take_samples, until

pytestmark = pytest.mark.usefixtures("jack")


async def test_a_hot_track_is_metered_and_monitored_on_its_pair_as_its_settings_say(project):
    outputs = [f"virtual:out_{number}" for number in (1, 2, 3, 4)]
    config = wp.Config(backend="jack", in_ports=["wavepipe:out_1"], out_ports=outputs)
    await project.add_track("voice", monitor=1, pan=1, gain_db=-6)
    async with wp.TapeMachine(project, config) as tape:
        await tape.stream.player([0], buffer_seconds=60).write(np.full(50 * RATE, 0.5))

        async def settles_at(*peaks_db):
            meter = tape.ports.outputs[1].meter
            expected = pytest.approx(peaks_db, abs=0.05)
            await until(lambda: [level.peak_db for level in meter.levels] == expected)

        tape.arm("voice")
        await settles_at(-np.inf, -12.02)
        assert tape.levels("voice")[0].hold_db == pytest.approx(-6.02, abs=0.01)
        await project.update_track("voice", mute=True)
        await settles_at(-np.inf, -np.inf)
        await project.update_track("voice", mute=False, pan=0, gain_db=0)
        await settles_at(-6.02, -6.02)
        tape.arm("voice", False)
        await settles_at(-np.inf, -np.inf)
        assert tape.track_state("voice") == "cold"


async def test_what_cannot_be_done_is_refused_and_the_take_goes_on(project, backing, tape):
    with pytest.raises(wp.TapeError, match="no track is armed"):
        await tape.record()
    await project.add_track("far", inputs=[7])
    with pytest.raises(wp.TapeError, match="input 7, but the stream has 2"):
        tape.arm("far")
    tape.arm("take")
    with pytest.raises(wp.TapeError, match="would record nothing"):
        await tape.record(punch_in_frame=9, punch_out_frame=9)
    await tape.record()
    await until(lambda: project.track("take").takes)
    for refused in (
        tape.locate(0),
        tape.set_loop((0, RATE)),
        tape.record(),
        tape.calibrate(),
        project.remove_track("take"),
        project.update_track("take", name="other"),
        project.remove_take(project.track("take").takes[0].id),
        wp.TapeMachine(project, LOOPED).__aenter__(),
    ):
        with pytest.raises(wp.TapeError):
            await refused
    (take,) = await tape.stop()
    assert np.array_equal(take_samples(project.folder, take), backing[: take.frames])


async def test_a_device_at_another_rate_is_named(project):
    await add_take(project, "a", noise(10), rate=44_100)
    with pytest.raises(wp.TapeError, match="at 44100 Hz, but jack runs at 48000 Hz"):
        await wp.TapeMachine(project, LOOPED).__aenter__()


@pytest.mark.parametrize("seed", range(3))
async def test_commands_in_any_order_and_at_once_leave_every_take_in_place(
    project, backing, tape, seed
):
    random = np.random.default_rng(seed)
    await project.update_track("take", mute=True)
    tape.arm("take")
    commands = [
        tape.play,
        tape.record,
        tape.record,
        tape.stop,
        lambda: tape.locate(random.integers(RATE)),
        lambda: tape.set_loop((100, 9000) if random.random() < 0.5 else None),
    ]
    for _ in range(12):
        tasks = [asyncio.create_task(commands[n]()) for n in random.integers(len(commands), size=2)]
        await asyncio.sleep(random.choice([0, 0.002, 0.15]))
        tasks[0].cancel()
        for outcome in await asyncio.gather(*tasks, return_exceptions=True):
            assert isinstance(outcome, tuple | wp.TapeError | asyncio.CancelledError | None)
    await tape.stop()
    assert tape.error is None
    assert project.track("take").takes
    for take in project.track("take").takes:
        assert not take.recording
        expected = backing[take.start_frame : take.end_frame]
        assert np.array_equal(take_samples(project.folder, take), expected)
