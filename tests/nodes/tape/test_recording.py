"""Where takes land, recorded back through a loop on JACK."""

import numpy as np
import pytest

from support.tape import RATE, Listener, add_take, noise, reach, take_samples, until

pytestmark = pytest.mark.usefixtures("jack")

FADE = 240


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
