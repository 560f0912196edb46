import numpy as np
import pytest
import soundfile

import wavepipe as wp
from support.synth import (
    RATE,
    SINE,
    assert_heard,
    bend,
    between,
    control,
    off,
    on,
    rms,
    spectrum,
    tones_heard,
)

FLAT = wp.Envelope(sustain=1.0)
A440 = np.sin(2 * np.pi * 440 * np.arange(44_100) / 44_100)


def play(patch, *messages, seconds=0.5, rate=RATE):
    events = [(0, message) for message in messages]
    return wp.Synthesizer(rate, patch=patch).render(round(seconds * rate), events)


def voice_of(patch, tone=60):
    note = wp.Synthesizer(patch=patch)
    note.send(on(tone))
    return patch(note.notes[0]), note.notes[0]


def worst_stray_db(samples, tone, rate=RATE):
    """The strongest component that is no harmonic of `tone`."""
    tones, levels = spectrum(samples, rate)
    multiples = 2 ** ((tones - tone) / 12)
    away_hz = np.abs(multiples - np.maximum(1, multiples.round())) * 440 * 2 ** ((tone - 69) / 12)
    return levels[away_hz > 20].max()


@pytest.mark.parametrize("wave", ["saw", "square", "triangle"])
@pytest.mark.parametrize(("tone", "rate"), [(48, RATE), (96, RATE), (108, 44_100), (127, RATE)])
def test_a_wave_is_in_tune_and_does_not_alias(wave, tone, rate):
    samples = play(wp.OscillatorPatch(wave, envelope=FLAT), on(tone), rate=rate)[1000:]
    assert_heard(samples, [tone], rate)
    assert worst_stray_db(samples, tone, rate) < -70


def test_a_saw_keeps_its_harmonics_and_drops_them_as_it_is_bent_up():
    saw = wp.OscillatorPatch("saw", envelope=FLAT)
    assert len(tones_heard(play(saw, on(96)), floor_db=-30)) == 11
    wide = [control(101, 0), control(100, 0), control(6, 24)]
    assert worst_stray_db(play(saw, *wide, on(84), bend(8191))[1000:], 108) < -70


def test_a_note_above_half_the_rate_is_silent():
    assert not play(wp.OscillatorPatch(), on(120), rate=8000).any()


def test_a_note_mellows_and_a_soft_one_starts_mellow():
    def second_harmonic_db(samples):
        tones, levels = spectrum(samples)
        return levels[np.abs(tones - 72) < 0.5].max()

    patch = wp.OscillatorPatch([1, 1], envelope=FLAT, mellow_seconds=2)
    hard, soft = play(patch, on(60), seconds=2), play(patch, on(60, 10))
    assert second_harmonic_db(hard[:4000]) > -2
    assert second_harmonic_db(hard[-4000:]) < -8
    assert second_harmonic_db(soft[:4000]) < -7


@pytest.mark.parametrize("patch", [SINE, wp.SamplerPatch(A440, 44_100, root_tone=69)])
@pytest.mark.parametrize("message", [control(1, 127), [0xD0, 127], [0xA0, 81, 127]])
def test_the_wheel_and_aftertouch_give_fifty_cents_of_vibrato(patch, message):
    samples = play(patch, on(81), message, seconds=0.4)
    pitches = [tones_heard(samples[at : at + 800])[0] for at in range(200, 18_000, 200)]
    assert (min(pitches), max(pitches)) == pytest.approx((80.5, 81.5), abs=0.03)


def test_an_envelope_rises_decays_sustains_and_ends_after_release():
    _, note = voice_of(SINE)
    envelope = wp.Envelope(attack_seconds=0.01, decay_seconds=0.1, sustain=0.5, release_seconds=0.3)
    shape = envelope.start(note)
    levels = shape(np.ones(RATE))
    assert levels[[239, 479, 480 + 1599, -1]] == pytest.approx([0.5, 1, 0.55, 0.5], abs=1e-3)
    note.released = True
    tail = shape(np.ones((RATE, 2)))
    assert tail[round(0.3 * RATE)] == pytest.approx(0.0005, rel=0.01)
    assert 0.3 * RATE < len(tail) < 0.4 * RATE


def test_a_sample_at_its_root_is_played_exactly():
    samples = np.random.default_rng(1).uniform(-1, 1, (1000, 2)).astype(np.float32)
    voice, _ = voice_of(wp.SamplerPatch(np.asfortranarray(samples), RATE))
    assert np.array_equal(voice.render(2000), samples)


@pytest.mark.parametrize("tone", [45, 69, 70, 88])
def test_a_sample_is_transposed_cleanly_from_its_own_rate(tone):
    samples = play(wp.SamplerPatch(A440, 44_100, root_tone=69), on(tone), seconds=0.3)
    assert_heard(samples, [tone])
    assert worst_stray_db(samples, tone) < -60


def test_what_a_transposed_sample_would_alias_is_filtered_out():
    high = np.sin(2 * np.pi * 18_000 * np.arange(RATE) / RATE)
    patch = wp.SamplerPatch(high, RATE)
    assert rms(play(patch, on(72), seconds=0.3)[100:]) < 1e-3 * rms(play(patch, on(60)))


@pytest.mark.parametrize("loop", [(100, 110), (100, 1100)])
def test_a_loop_has_no_seam(loop):
    samples = np.sin(2 * np.pi * np.arange(2000) / 10)
    samples[:100] = samples[loop[1] :] = 0.3
    played = play(wp.SamplerPatch(samples, 4400, root_tone=69, loop=loop), on(76), seconds=1)
    assert_heard(played[4000:], [76])
    assert worst_stray_db(played[4000:], 76) < -60


@pytest.mark.parametrize(("one_shot", "sounds"), [(True, True), (False, False)])
def test_only_a_one_shot_outlasts_its_key(one_shot, sounds):
    patch = wp.SamplerPatch((A440 * 32767).astype(np.int16), 44_100, one_shot=one_shot)
    samples = wp.Synthesizer(patch=patch).render(RATE // 2, [(0, on(60)), (100, off(60))])
    assert samples[-100:].any() == sounds


async def test_a_sample_loads_from_a_path(tmp_path):
    soundfile.write(tmp_path / "a.wav", A440, 44_100)
    assert_heard(play(await wp.SamplerPatch.load(tmp_path / "a.wav", root_tone=69), on(57)), [57])


async def test_a_sample_loads_from_any_source():
    patch = await wp.SamplerPatch.load(wp.ToneSource(440, seconds=0.5), root_tone=None)
    assert_heard(play(patch, on(30)), [69])
    with pytest.raises(wp.FormatError, match="must hold audio"):
        await wp.SamplerPatch.load(wp.ToneSource(seconds=0))


@pytest.mark.parametrize("program", range(0, 128, 8))
def test_each_family_of_programs_is_in_tune_at_a_like_level_and_ends(program):
    events = [(0, [0xC0, program]), (0, on(57)), (RATE // 2, off(57))]
    synthesizer = wp.Synthesizer()
    samples = synthesizer.render(2 * RATE, events)
    assert_heard(between(samples, 0.1, 0.5), [57])
    assert 0.02 < rms(between(samples, 0, 0.4)) < 0.12
    assert not synthesizer.notes


def test_drums_sound_with_no_held_key_and_differ_in_register():
    for tone in range(27, 88):
        assert rms(play(wp.general_midi_patch, on(tone, channel=9), off(tone, 9))[:2000]) > 0.005
    kick, hat = (spectrum(play(wp.general_midi_patch, on(t, channel=9))) for t in (36, 42))
    assert kick[0][kick[1].argmax()] < 45 < 110 < hat[0][hat[1].argmax()]


def test_a_patch_can_leave_a_note_out():
    assert not play(lambda note: None, on(60)).any()


def returning(make):
    return lambda note: type("Voice", (), {"render": staticmethod(make)})


def test_a_voice_that_gives_nan_does_not_poison_the_stream():
    synthesizer = wp.Synthesizer(patch=returning(lambda frames: [np.nan, np.inf]))
    assert not synthesizer.render(10, [(0, on(60))]).any()
    synthesizer.patch = SINE
    assert_heard(synthesizer.render(9000, [(0, on(60))]), [60])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda frames: np.ones(frames + 1), "asked for 480 frames and returned 481"),
        (lambda frames: np.ones((2, frames)), r"\(frames, 2\), not \(2, 480\)"),
        (lambda frames: None, "must return samples"),
    ],
)
def test_a_faulty_voice_is_told_what_it_did(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        play(returning(make), on(60), seconds=0.01)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wp.OscillatorPatch("sawtooth"), "choose sine, triangle, saw, square"),
        (lambda: wp.OscillatorPatch([0, 0]), "amplitudes"),
        (lambda: wp.Envelope(sustain=2), "sustain"),
        (lambda: wp.Envelope(attack_seconds=float("nan")), "attack_seconds"),
        (lambda: wp.SamplerPatch(np.zeros((9, 3)), RATE), "mono or stereo"),
        (lambda: wp.SamplerPatch(A440, RATE, loop=(5, 10**6)), "loop"),
        (lambda: wp.SamplerPatch(A440, RATE, loop=(5, 9), one_shot=True), "never end"),
        (lambda: wp.Synthesizer(voices=0), "1 to 1024 voices"),
        (lambda: wp.Synthesizer(100), "rate"),
    ],
)
def test_bad_settings_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
