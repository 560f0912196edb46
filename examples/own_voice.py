"""Renders a MIDI file with a voice of one's own: python own_voice.py song.mid out.flac"""

import asyncio
import sys

import numpy as np

import wavepipe as wp

ENVELOPE = wp.Envelope(attack_seconds=0.002, decay_seconds=6, sustain=0, release_seconds=0.3)


class ElectricPiano:
    """One sine bends the phase of another: more when struck hard, and less as it rings."""

    def __init__(self, note):
        self.note = note
        self.shape = ENVELOPE.start(note)
        self.frame = 0
        self.phase = 0.0

    def render(self, frames):
        steps = np.arange(1, frames + 1)
        # The frequency is read each time, since it follows the pitch wheel.
        phase = self.phase + steps * (2 * np.pi * self.note.frequency_hz / self.note.rate)
        seconds = (self.frame + steps) / self.note.rate
        self.frame, self.phase = self.frame + frames, phase[-1]
        bite = 1.2 * self.note.velocity * np.exp(-2 * seconds)
        # Once the release is over, `shape` returns fewer frames, and that ends the voice.
        return self.shape(np.sin(phase + bite * np.sin(phase)))


if __name__ == "__main__":
    song, output = sys.argv[1:]
    asyncio.run((wp.SynthNode(song, patch=ElectricPiano) | wp.FlacFileSink(output)).run())
