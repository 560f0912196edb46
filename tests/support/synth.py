"""Making MIDI, and measuring what comes out."""

import struct

import numpy as np

import wavepipe as wp
from wavepipe.devices import Config, MidiConfig, RunOptions, run

RATE = 48_000
SINE = wp.OscillatorPatch(
    "sine", envelope=wp.Envelope(attack_seconds=0.002, sustain=1.0, release_seconds=0.02)
)


class Level:
    """A voice that holds 1.0 until it is released, which shows gains and timing exactly."""

    def __init__(self, note):
        self.note = note

    def render(self, frames):
        return np.ones(0 if self.note.released else frames)


def on(tone, velocity=127, channel=0):
    return [0x90 | channel, tone, velocity]


def off(tone, channel=0):
    return [0x80 | channel, tone, 0]


def control(number, value, channel=0):
    return [0xB0 | channel, number, value]


def bend(value, channel=0):
    return [0xE0 | channel, value + 8192 & 0x7F, value + 8192 >> 7]


def smf(*tracks, kind=1, division=96, count=None):
    """A MIDI file of these track bodies, given in hex."""
    bodies = [bytes.fromhex(track) for track in tracks]
    header = struct.pack(">4sIHHH", b"MThd", 6, kind, count or len(tracks), division)
    return header + b"".join(struct.pack(">4sI", b"MTrk", len(body)) + body for body in bodies)


async def render(midi, **options):
    sink = wp.AudioSink()
    await (wp.SynthNode(midi, **options) | sink).run()
    return sink.samples


def between(samples, start_seconds, stop_seconds):
    return samples[round(start_seconds * RATE) : round(stop_seconds * RATE)]


def rms(samples):
    return float(np.sqrt(np.mean(np.square(samples, dtype=np.float64))))


def onsets(samples):
    """The frames at which sound follows silence."""
    sounding = np.concatenate([[False], samples.reshape(len(samples), -1).any(axis=1)])
    return np.flatnonzero(sounding[1:] & ~sounding[:-1]).tolist()


def spectrum(samples, rate=RATE):
    """The tone of each bin, as a MIDI number, and its level in dB below the strongest."""
    mono = samples.reshape(len(samples), -1).sum(axis=1)
    size = 8 << len(mono).bit_length()
    levels = np.abs(np.fft.rfft(mono * np.kaiser(len(mono), 12), size))[1:] + 1e-30
    tones = 69 + 12 * np.log2(np.fft.rfftfreq(size, 1 / rate)[1:] / 440)
    return tones, 20 * np.log10(levels / levels.max())


def tones_heard(samples, rate=RATE, floor_db=-20):
    """The spectrum's peaks as MIDI numbers, lowest first."""
    tones, levels = spectrum(samples, rate)
    before, here, after = levels[:-2], levels[1:-1], levels[2:]
    peaks = np.flatnonzero((here > before) & (here >= after) & (here > floor_db))
    shifts = (before - after)[peaks] / (2 * (before - 2 * here + after)[peaks])
    return np.interp(peaks + 1 + shifts, np.arange(len(tones)), tones).tolist()


def assert_heard(samples, expected, rate=RATE):
    """Each of `expected` is there within 2 cents, and all else is their harmonics."""
    heard = np.array(tones_heard(samples, rate))
    for tone in expected:
        assert np.abs(heard - tone).min() < 0.02, f"{tone} is not among {heard}"
    harmonics = np.add.outer(expected, 12 * np.log2(np.arange(1, 40))).ravel()
    for tone in heard:
        assert np.abs(harmonics - tone).min() < 0.2, f"{tone} is not of {expected}"


# One short note in each loop, whose length is no multiple of a period.
SEQUENCER = ("jack_midiseq", "seq", 24_001, 0, 60, 1000)


async def measure_latencies(audio_port, count, midi_port="seq:out"):
    """Frames from each note-on to its sound, as another client of the JACK server sees them."""
    config = Config(in_ports=[audio_port], out_ports=(), midi=MidiConfig(in_devices=[midi_port]))
    async with run(config, RunOptions(application_name="probe")) as probe:
        recorder = probe.recorder()
        first, samples = await recorder.read((count + 2) * 24_001)
        keys = [event.frame for event in probe.midi.receive_nowait() if event.data[0] == 0x90]
    sounds = [first + frame for frame in onsets(samples) if frame]
    keys = [key for key in keys if key >= first][:count]
    return [min(sound - key for sound in sounds if sound >= key) for key in keys]
