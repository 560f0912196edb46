"""The machine on a real JACK server, with its left output looped back to its first input."""

import asyncio
import errno
import os
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import wavepipe as wp
from support.jack import jack_server
from support.tape import RATE, add_take, bounce, noise, take_samples, until
from wavepipe.media import wav_writer
from wavepipe.nodes.tape.calibration import calibration_key

LOOPED = wp.Config(backend="jack", in_ports=["wavepipe:out_1", "wavepipe:out_2"])
FADE = 240


@pytest.fixture(scope="module", autouse=True)
def jack():
    with jack_server() as server:
        yield server


@pytest.fixture
async def project(tmp_path):
    async with wp.TapeProject(tmp_path, create=True) as project:
        yield project


@pytest.fixture
async def backing(project):
    """Four seconds of noise, and an empty track `take`."""
    samples = noise(4 * RATE)
    await add_take(project, "backing", samples)
    await project.add_track("take")
    return samples


@pytest.fixture
async def tape(project):
    async with wp.TapeMachine(project, LOOPED, monitoring=False) as tape:
        yield tape


class Listener:
    """What comes back through the loop from now on, from its first sound."""

    def __init__(self, tape):
        self._recorder = tape.stream.recorder()

    async def heard(self):
        samples = (await self._recorder.read(RATE // 20)).samples
        await asyncio.sleep(0.05)
        samples = np.r_[samples, (await self._recorder.read()).samples]
        return samples[samples.any(axis=1).argmax() :]


async def reach(tape, frame):
    await until(lambda: tape.position_frames >= frame)


@pytest.mark.parametrize("period", [128, 1024])
async def test_a_click_recorded_back_lands_on_the_same_frame(project, tape, period):
    clicks = np.zeros((RATE // 2, 1), np.float32)
    clicks[[0, 1001, 12_345, len(clicks) - 1]] = 0.5
    await add_take(project, "click", clicks)
    await project.add_track("take")
    await tape.stream.change_buffer_size(period)
    try:
        tape.arm("take")
        await tape.record(punch_out_frame=len(clicks))
        (take,) = await tape.wait()
        assert tape.latency_frames == period
    finally:
        await tape.stream.change_buffer_size(256)
    assert (take.start_frame, take.gaps) == (0, ())
    assert np.array_equal(take_samples(project.folder, take), clicks)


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


async def test_a_punch_is_at_exact_frames_and_the_old_take_is_silent_within_it(
    project, backing, tape
):
    await add_take(project, "take", old := noise(RATE, seed=5))
    tape.arm("take")
    await tape.locate(3333)
    await tape.record(punch_in_frame=20_001, punch_out_frame=30_004)
    assert (tape.state, tape.track_state("take")) == ("recording", "hot")
    await until(lambda: tape.track_state("take") == "recording" or tape.state == "stopped")
    (take,) = await tape.wait()
    assert (take.start_frame, take.end_frame, tape.position_frames) == (20_001, 30_004, 30_004)
    samples = take_samples(project.folder, take)
    assert np.array_equal(samples[FADE:-FADE], backing[20_001 + FADE : 30_004 - FADE])
    assert np.allclose(samples[0], backing[20_001] + old[20_001], atol=0.002)


async def test_each_pass_of_a_loop_is_a_take_and_the_loop_has_no_seam(project, backing, tape):
    await project.add_track("stereo", inputs=(1, 0))
    tape.arm("take")
    tape.arm("stereo")
    await tape.set_loop((5000, 15_007))
    listener = Listener(tape)
    await tape.record(punch_in_frame=6000)
    await until(lambda: len(project.track("take").takes) >= 4)
    takes = await tape.stop()
    assert [(take.start_frame, take.frames) for take in takes[:6]] == [(6000, 9007)] * 6
    for take in takes:
        samples = take_samples(project.folder, take)
        assert (samples == backing[6000 : take.end_frame]).all()
    assert take_samples(project.folder, project.track("stereo").takes[0]).shape == (9007, 2)
    # Only the backing is heard, since each finished take is being recorded over.
    expected = np.r_[backing[:15_007], backing[5000:15_007], backing[5000:15_007]]
    assert np.array_equal((await listener.heard())[: len(expected), :1], expected)


async def test_recording_can_begin_and_end_while_the_tape_plays_on(project, backing, tape):
    tape.arm("take")
    listener = Listener(tape)
    await tape.play()
    await reach(tape, 10_000)
    await tape.record()
    await until(lambda: project.track("take").takes and project.track("take").takes[0].frames)
    (growing,) = project.track("take").takes
    assert growing.recording
    assert (await project.overview(growing.id, 4)).max() > 0.19
    await tape.play()
    assert (tape.state, tape.track_state("take")) == ("playing", "hot")
    await reach(tape, tape.position_frames + 10_000)
    (take,) = await tape.stop()
    assert take.start_frame >= 10_000
    assert np.array_equal(
        take_samples(project.folder, take), backing[take.start_frame : take.end_frame]
    )
    end = tape.position_frames - 1000
    assert np.array_equal((await listener.heard())[:end, :1], backing[:end])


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


async def test_a_take_is_still_returned_after_a_locate_that_plays_on(project, backing, tape):
    tape.arm("take")
    await tape.record()
    await until(lambda: project.track("take").takes)
    await tape.play()
    await tape.locate(0)
    await tape.set_loop((0, RATE))
    assert await tape.stop() == project.track("take").takes != ()
    await tape.play()
    assert await tape.stop() == ()


async def test_a_stall_shorter_than_the_buffers_loses_nothing(project, backing, tape):
    tape.arm("take")
    await tape.record(punch_out_frame=2 * RATE)
    await reach(tape, RATE // 2)
    time.sleep(0.8)
    (take,) = await tape.wait()
    assert np.array_equal(take_samples(project.folder, take), backing[: 2 * RATE])


async def test_an_overrun_is_marked_and_later_audio_keeps_its_place(project, backing):
    async with wp.TapeMachine(project, LOOPED, monitoring=False, buffer_seconds=0.3) as tape:
        tape.arm("take")
        await tape.record(punch_out_frame=2 * RATE)
        await reach(tape, RATE // 2)
        time.sleep(0.7)
        (take,) = await tape.wait()
    expected = backing[: 2 * RATE].copy()
    for start, frames in take.gaps:
        expected[start : start + frames] = 0
    assert sum(frames for _, frames in take.gaps) > RATE // 4
    assert expected[RATE:].any()
    assert np.array_equal(take_samples(project.folder, take), expected)
    async with wp.TapeProject(project.folder, read_only=True) as saved:
        assert saved.track("take").takes == (take,)


async def test_a_full_disk_stops_the_tape_and_keeps_what_was_written(
    project, backing, tape, monkeypatch
):
    def full(*args):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    tape.arm("take")
    await tape.record()
    await until(lambda: project.track("take").takes and project.track("take").takes[0].frames)
    with monkeypatch.context() as disk:
        write_all = wav_writer.write_all
        disk.setattr(
            wav_writer,
            "write_all",
            lambda file, data: full() if file.tell() else write_all(file, data),
        )
        disk.setattr(os, "fsync", full)
        with pytest.raises(wp.AudioIOError, match=r"take\.wav: No space left on device"):
            await tape.wait()
    assert (tape.state, type(tape.error)) == ("stopped", wp.AudioIOError)
    async with wp.TapeProject(project.folder, read_only=True) as saved:
        (take,) = saved.track("take").takes
    assert take.frames
    assert np.array_equal(take_samples(project.folder, take), backing[: take.frames])
    await tape.record(punch_out_frame=tape.position_frames + 100)
    assert [take.frames for take in await tape.wait()] == [100]


async def test_calibration_corrects_a_wrong_figure_and_is_remembered(project, backing, jack):
    # The loop is made behind the stream's back, and it at first reports the hardware's latency.
    config = wp.Config(backend="jack", in_ports=["system:capture_1"])
    async with wp.TapeMachine(project, config) as tape:
        with pytest.raises(wp.TapeError, match=r"did not come back; loop .* to system:capture_1"):
            await tape.calibrate()
        assert tape.latency_frames != 256
        jack.connect("wavepipe:out_1", "wavepipe:in_1")
        assert await tape.calibrate() == 256
    async with wp.TapeMachine(project, config, monitoring=False) as tape:
        jack.connect("wavepipe:out_1", "wavepipe:in_1")
        tape.arm("take")
        await tape.record(punch_out_frame=9999)
        (take,) = await tape.wait()
    assert np.array_equal(take_samples(project.folder, take), backing[:9999])


async def test_a_calibration_through_other_ports_does_not_shift_later_takes(project, tape):
    assert await tape.calibrate() == 256
    await tape.stream.change_ports(in_ports=["system:capture_1"])
    assert tape.latency_frames == tape.stream.stream_info.round_trip_frames > 256


async def test_a_calibration_holds_for_every_port_of_a_card(tape):
    info = tape.stream.stream_info
    ports = [("system:capture_1",), ("system:capture_2", "system:capture_3")]
    assert len({calibration_key(replace(info, in_ports=each)) for each in ports}) == 1


async def test_an_xrun_of_the_server_is_marked_where_it_came(project, backing, tape):
    tape.arm("take")
    await tape.record()
    await reach(tape, RATE // 2)
    at = project.track("take").takes[0].frames
    # What the server's notice does. A real xrun cannot be had at a chosen moment.
    tape.stream._session.connection.engine.xruns += 1
    await reach(tape, tape.position_frames + RATE // 2)
    async with wp.TapeProject(project.folder, read_only=True) as saved:
        assert any(at <= mark <= at + RATE for mark in saved.track("take").takes[0].xruns)
    (take,) = await tape.stop()
    assert 1 <= len(take.xruns) <= tape.stream.xruns


async def test_an_input_that_goes_away_is_a_gap_and_the_other_tracks_go_on(project, backing, jack):
    await project.add_track("lost", inputs=[1], mute=True)
    config = wp.Config(backend="jack", in_ports=["wavepipe:out_1", "latent:output"])
    with jack.client("jack_latent_client", 1, port="latent:output") as microphone:
        async with wp.TapeMachine(project, config, monitoring=False) as tape:
            tape.arm("take")
            tape.arm("lost")
            await tape.record()
            await reach(tape, RATE // 2)
            microphone.terminate()
            await until(lambda: any(take.gaps for take in project.track("lost").takes))
            whole, lost = await tape.stop()
    ((start, frames),) = lost.gaps
    assert 0 < start < start + frames == lost.frames == whole.frames
    assert whole.gaps == ()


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


async def test_a_cancelled_session_keeps_its_take_and_leaves_nothing_running(project, backing):
    async def session():
        async with wp.TapeMachine(project, LOOPED, monitoring=False) as tape:
            tape.arm("take")
            await tape.record()
            await tape.wait()

    tasks, threads = asyncio.all_tasks(), set(threading.enumerate())
    task = asyncio.create_task(session())
    await until(lambda: project.track("take").takes)
    task.cancel()
    await asyncio.wait([task])
    (take,) = project.track("take").takes
    assert (task.cancelled(), take.recording) == (True, False)
    assert np.array_equal(take_samples(project.folder, take), backing[: take.frames])
    assert (asyncio.all_tasks(), set(threading.enumerate())) == (tasks, threads)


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
