"""The public MIDI test files, each heard as its own text events say."""

import itertools
import re

import numpy as np
import pytest

from support.programs import corpus_files
from support.synth import RATE, assert_heard, between, onsets, render, rms, tones_heard

C_MAJOR = [60, 62, 64, 65, 67, 69, 71, 72]


def beat(samples, index):
    """The steady part of a half-second note."""
    return between(samples, index / 2 + 0.15, index / 2 + 0.5)


def hear_scale(samples):
    assert onsets(samples)[0] == 0
    for index, tone in enumerate(C_MAJOR):
        assert_heard(beat(samples, index), [tone])
    assert 4 * RATE < len(samples) < 4.5 * RATE


def hear_two_scales_together(samples):
    assert onsets(samples)[0] == RATE // 2
    for index, tone in enumerate(C_MAJOR, 1):
        assert_heard(beat(samples, index), [tone, tone + 1])


def hear_chords(samples):
    scale = C_MAJOR + [tone + 12 for tone in C_MAJOR[1:]]
    for index in range(8):
        assert_heard(beat(samples, index), scale[index : index + 5 : 2])


def hear_the_damper(samples):
    chord = [60, 64, 67, 72]
    for index, tone in enumerate(chord):
        assert_heard(beat(samples, index), [tone])
        assert_heard(beat(samples, 9 + index), chord[: index + 1])
    assert not between(samples, 2.5, 4.5).any()
    assert_heard(between(samples, 7.0, 7.5), chord)
    assert not between(samples, 7.9, 8.0).any()


def hear_velocities(samples):
    beats = [beat(samples, index) for index in range(9)]
    for each in beats:
        assert_heard(each, [60])
    assert rms(beats[0]) > 10 / 32768
    assert all(rms(soft) * 1.1 < rms(loud) for soft, loud in itertools.pairwise(beats))


def hear_bend_ranges(samples):
    # The second is called half a semitone, and is written as 64 cents.
    for index, semitones in enumerate([2, 0.64, 12, 24, 36]):
        for start, tone in [(0.2, 60), (1.5, 60 - semitones), (3.75, 60 + semitones), (5.1, 60)]:
            held = between(samples, 6 * index + start, 6 * index + start + 0.25)
            assert tones_heard(held)[0] == pytest.approx(tone, abs=0.02)


def hear_nothing(samples):
    assert len(samples) == 0


CHECKS = {
    "2-tracks-type-[01]": hear_two_scales_together,
    "c-major-scale|non-midi-track|running-status-.*|vlq-.*": hear_scale,
    "control-40-damper": hear_the_damper,
    "empty": hear_nothing,
    "multichannel-chords-.": hear_chords,
    "note-on-velocity": hear_velocities,
    "rpn-00-00-pitch-bend-range": hear_bend_ranges,
}


@pytest.mark.parametrize("path", corpus_files("midi/*.mid"))
async def test_a_public_file_sounds_as_it_says(path):
    [check] = [CHECKS[name] for name in CHECKS if re.fullmatch(f"test-({name})", path.stem)]
    samples = await render(path)
    check(samples)
    assert np.abs(samples).max(initial=0) < 1
    assert np.array_equal(samples, await render(path, chunk_frames=9973))
