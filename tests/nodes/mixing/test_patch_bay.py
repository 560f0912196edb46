import subprocess
import time

import numpy as np
import pytest
import soundfile

import wavepipe as wp
from support.jack import jack_server
from support.programs import require
from support.tape import RATE, noise, until

OUTPUTS = [f"virtual:out_{number}" for number in range(1, 6)]
INPUTS = [f"wavepipe:out_{number}" for number in (1, 3, 4)]


@pytest.fixture(scope="module")
def jack():
    with jack_server() as server:
        yield server


@pytest.fixture
async def stream(jack):
    async with wp.devices.run(
        wp.Config(backend="jack", in_ports=INPUTS, out_ports=OUTPUTS)
    ) as stream:
        yield stream


async def test_outputs_come_in_pairs_and_ports_follow_the_stream(stream):
    bay = wp.PatchBay(stream)
    assert [pair.ports for pair in bay.outputs] == [(0, 1), (2, 3), (4,)]
    first = bay.inputs[0]
    await stream.change_ports(in_ports=[INPUTS[0], "system:capture_1"])
    assert [each.name for each in bay.inputs] == [INPUTS[0], "system:capture_1"]
    assert bay.inputs[0] is first


async def test_a_monitor_copies_an_input_to_a_pair_exactly_until_the_bay_closes(stream):
    async with wp.PatchBay(stream) as bay:
        bay.inputs[0].monitor(bay.outputs[1])
        await stream.wait_for_frame(stream.frame + 2000)
        recorder, player = stream.recorder(), stream.player([0])
        await player.write(samples := noise(5000))
        await player.drain()
        heard = (await recorder.read()).samples
        start = heard[:, 0].nonzero()[0][0] + stream.stream_info.round_trip_frames
        assert (heard[start : start + 4000, 1:] == samples[:4000]).all()
    await stream.wait_for_frame(stream.frame + 2000)
    recorder.read_nowait()
    await player.write(samples)
    await player.drain()
    assert (await recorder.read()).samples.any(axis=0).tolist() == [True, False, False]


async def test_port_meters_agree_with_sox(stream, tmp_path):
    tone = 0.3 * np.sin(2 * np.pi * 997 * np.arange(30 * RATE) / RATE)
    soundfile.write(tmp_path / "tone.wav", tone[:RATE], RATE, "FLOAT")
    command = [require("sox"), tmp_path / "tone.wav", "-n", "stats"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    sox = [float(line.split()[-1]) for line in lines if line.startswith(("Pk lev", "RMS lev"))]
    async with wp.PatchBay(stream) as bay:
        await stream.player([0], buffer_seconds=30).write(tone)
        await stream.wait_for_frame(stream.frame + RATE)
        for meter in (bay.inputs[0].meter, bay.outputs[0].meter):
            assert [meter.levels[0].peak_db, meter.levels[0].rms_db] == pytest.approx(sox, abs=0.1)


async def test_a_clip_during_a_stall_is_counted_and_held(stream):
    async with wp.PatchBay(stream) as bay:
        await stream.wait_for_frame(stream.frame + 1000)
        await stream.player([0]).write(np.full(3, 2.0))
        time.sleep(0.5)
        meter = bay.inputs[0].meter
        await until(lambda: meter.levels[0].clips == 3)
        assert meter.levels[0].hold_db == pytest.approx(6.02, abs=0.01)


async def test_a_device_and_a_file_mix_with_no_sample_lost(stream):
    await stream.player([0], buffer_seconds=30).write(np.full(30 * RATE, 0.5))
    await stream.wait_for_frame(stream.frame + 2000)
    microphone, sink = wp.DeviceSource(stream, seconds=1), wp.AudioSink()
    mixer, music = wp.MixerNode(channels=3, stall_seconds=5), noise(RATE, 3)
    await ([wp.ArraySource(music, RATE), microphone] | mixer | sink).run()
    assert np.array_equal(sink.samples, music + np.float32([0.5, 0, 0]))
