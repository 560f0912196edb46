import itertools

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavepipe as wp
from support.synth import (
    RATE,
    SINE,
    Level,
    assert_heard,
    bend,
    control,
    off,
    on,
    onsets,
    rms,
)

PEDAL_DOWN, PEDAL_UP = control(64, 127), control(64, 0)
CHANNELS = (0, 1, 9)
TONES = (36, 60, 61, 62, 127)

channels, tones, values = st.sampled_from(CHANNELS), st.sampled_from(TONES), st.integers(0, 127)
controllers = st.sampled_from([1, 6, 7, 10, 11, 38, 64, 64, 66, 100, 101, 120, 121, 123])
messages = st.one_of(
    st.builds(on, tones, values, channels),
    st.builds(on, tones, st.just(127), channels),
    st.builds(off, tones, channels),
    st.builds(control, controllers, st.sampled_from([0, 1, 64, 127]), channels),
    st.builds(bend, st.integers(-8192, 8191), channels),
    st.builds(lambda *data: [0xA0, *data], tones, values),
    st.builds(lambda *data: list(data), st.sampled_from([0xC0, 0xD0]), values),
)
performances = st.lists(st.tuples(st.integers(0, 400), messages), min_size=10, max_size=60)


def playing(*messages, patch=SINE, **options):
    synthesizer = wp.Synthesizer(patch=patch, **options)
    for message in messages:
        synthesizer.send(message)
        synthesizer.render(10)
    return synthesizer


def held(synthesizer):
    return sorted((note.channel, note.tone) for note in synthesizer.notes if not note.released)


def level(*messages):
    return playing(*messages, patch=Level).render(300)[-1]


def rpn(number, coarse, *fine):
    select = [control(101, 0), control(100, number)]
    return [*select, control(6, coarse), *(control(38, value) for value in fine)]


@given(performances, st.integers(1, 6))
def test_voices_stay_within_the_limit_and_none_sticks(performance, voices):
    rendered = set()

    class Watched:
        def __init__(self, note):
            self.voice = SINE(note)

        def render(self, frames):
            rendered.add(self)
            return self.voice.render(frames)

    synthesizer = wp.Synthesizer(patch=Watched, voices=voices)
    for frames, message in performance:
        synthesizer.send(message)
        synthesizer.render(min(frames, 241))
        assert len(synthesizer.notes) <= voices
        # Past the fade of any that were stolen, count the voices that really sound.
        rendered.clear()
        synthesizer.render(max(0, frames - 241))
        assert len(rendered) <= voices
    for channel in CHANNELS:
        for message in (*(off(t, channel) for t in TONES), control(64, 0, channel)):
            synthesizer.send(message)
        synthesizer.send(control(66, 0, channel))
    synthesizer.render(RATE // 10)
    assert not synthesizer.notes
    assert not synthesizer.render(100).any()


@given(performances, st.lists(st.integers(1, 700), min_size=1, max_size=5), st.integers(1, 8))
def test_every_bit_is_the_same_for_any_block_sizes(performance, sizes, voices):
    frames = list(itertools.accumulate(gap for gap, _ in performance))
    events = [(frame, message) for frame, (_, message) in zip(frames, performance, strict=True)]
    total = frames[-1] + 2000
    whole = wp.Synthesizer(voices=voices, gain_db=12).render(total, events)
    synthesizer, pieces, start = wp.Synthesizer(voices=voices, gain_db=12), [], 0
    for size in itertools.cycle(sizes):
        due = [(frame - start, event) for frame, event in events if start <= frame < start + size]
        pieces.append(synthesizer.render(size, due))
        if (start := start + size) >= total:
            break
    assert np.array_equal(np.concatenate(pieces)[:total], whole)


@pytest.mark.parametrize("message", [on(60), on(21, 1), on(36, channel=9), on(42, channel=9)])
def test_a_note_begins_on_its_frame(message):
    assert onsets(wp.Synthesizer().render(1000, [(333, message)]))[0] == 333


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ([on(60), on(60, channel=1), off(60)], [(1, 60)]),
        ([on(60), on(60, 0)], []),
        ([on(60), on(60)], [(0, 60)]),
        ([on(60), on(60), off(60)], []),
        ([off(60), on(60), off(61)], [(0, 60)]),
        ([PEDAL_DOWN, on(60), off(60), on(60, channel=1), off(60, 1)], [(0, 60)]),
        ([PEDAL_DOWN, on(60), off(60), on(62), PEDAL_UP], [(0, 62)]),
        ([PEDAL_DOWN, on(60), off(60), on(60), PEDAL_UP], [(0, 60)]),
        ([PEDAL_DOWN, *[on(60), off(60)] * 5], [(0, 60)]),
        ([on(60), off(60), PEDAL_DOWN], []),
        ([on(60), control(66, 127), on(62), off(60), off(62)], [(0, 60)]),
        ([on(60), control(66, 127), off(60), control(66, 0)], []),
        ([on(60), on(61, channel=1), control(123, 0)], [(1, 61)]),
        ([PEDAL_DOWN, on(60), control(123, 0)], [(0, 60)]),
        ([PEDAL_DOWN, on(60), control(120, 0)], []),
        ([PEDAL_DOWN, on(60), off(60), control(121, 0)], []),
        ([on(60), control(126, 1)], []),
        ([on(60), [0xFF]], []),
        ([on(60), bytes.fromhex("f07e7f0901f7")], []),
        ([on(60), [0xF8], [0xFE], b"\xf0" + bytes(20_000) + b"\xf7"], [(0, 60)]),
        ([mido.Message("note_on", note=60), mido.MetaMessage("set_tempo")], [(0, 60)]),
    ],
)
def test_keys_and_pedals_hold_the_right_notes(sent, expected):
    assert held(playing(*sent)) == expected


def test_a_repeated_note_rings_beside_the_new_one():
    assert [note.released for note in playing(on(60), on(60)).notes] == [True, False]


@pytest.mark.parametrize(
    ("sent", "tone"),
    [
        ([on(69), bend(8191)], 71),
        ([bend(-4096), on(69)], 68),
        ([on(69), bend(8191, channel=1)], 69),
        ([on(69), bend(-8192), *rpn(0, 12, 50)], 56.5),
        ([*rpn(0, 12), control(99, 1), control(98, 8), control(6, 3), on(69), bend(8191)], 81),
        ([*rpn(0, 12), bend(8191), control(121, 0), on(69)], 69),
        ([*rpn(1, 96, 0), on(69)], 69.5),
        ([*rpn(2, 60), on(69)], 65),
        ([on(69), bytes.fromhex("f07f7f04030020f7")], 68.5),
        ([on(69), bytes.fromhex("f07f7f04040043f7")], 72),
        ([bytes.fromhex("f07e7f0808000001" + "40" * 9 + "5e4040f7"), on(69)], 69.3),
        ([bytes.fromhex("f07e7f0809000001" + "4000" * 9 + "200040004000f7"), on(69)], 68.5),
        ([*rpn(2, 60), bytes.fromhex("f04110421240007f0041f7"), on(69)], 69),
    ],
)
def test_bend_and_tuning_set_the_pitch(sent, tone):
    assert_heard(playing(*sent).render(RATE // 4), [tone])


def test_velocity_volume_and_expression_follow_the_square_law():
    full = level(control(7, 127), on(60))
    assert level(on(60), control(7, 64)) == pytest.approx(full * (64 / 127) ** 2)
    assert level(control(7, 127), on(60), control(11, 32)) == pytest.approx(full * (32 / 127) ** 2)
    assert level(control(7, 127), on(60, 64)) == pytest.approx(full * (64 / 127) ** 2, rel=0.04)
    assert not level(on(60), bytes.fromhex("f07f7f04010000f7")).any()
    assert level(control(7, 127), on(60), control(7, 0, channel=1)) == pytest.approx(full)


def test_pan_moves_the_sound_and_keeps_its_power():
    left, middle, right = (level(on(60), control(10, pan)) for pan in (0, 64, 127))
    assert left[1] == right[0] == 0
    assert middle[0] == middle[1]
    assert rms(left) == pytest.approx(rms(middle)) == rms(right)


def test_aftertouch_reaches_its_key_or_its_whole_channel():
    synthesizer = playing(on(60), on(62), on(60, channel=1), [0xA0, 62, 127])
    assert [note.pressure for note in synthesizer.notes] == [0, 1, 0]
    synthesizer.send([0xD0, 64])
    assert [note.pressure for note in synthesizer.notes] == [64 / 127, 1, 0]


@pytest.mark.parametrize(
    ("sent", "channel", "percussion"),
    [
        ([], 9, True),
        ([[0xC9, 16]], 9, True),
        ([control(0, 120), [0xC0, 0]], 0, True),
        ([control(0, 121, 9), [0xC9, 0]], 9, False),
        ([bytes.fromhex("f0411042124011150218f7")], 0, True),
        ([bytes.fromhex("f041104212401015001bf7")], 9, False),
    ],
)
def test_channel_10_is_drums_unless_told_otherwise(sent, channel, percussion):
    assert playing(*sent, on(40, channel=channel)).notes[0].percussion is percussion


def test_stealing_takes_the_longest_released_and_then_the_oldest():
    synthesizer = playing(on(60), on(61), on(62), off(62), off(61), on(70), voices=3)
    assert {note.tone for note in synthesizer.notes} == {60, 61, 70}
    synthesizer = playing(on(60), on(61), on(62), on(70), on(71), voices=3)
    assert held(synthesizer) == [(0, 62), (0, 70), (0, 71)]
    assert synthesizer.counters()["stolen"] == 2


def test_a_policy_can_refuse_to_steal():
    def first_come(identifier, states):
        return next((i for i, state in enumerate(states) if not hasattr(state, "since")), None)

    assert held(playing(on(60), on(61), voices=1, stealing=first_come)) == [(0, 60)]


@pytest.mark.parametrize(
    "message", [on(46), control(120, 0), control(7, 0), control(10, 0), [0xFF]]
)
def test_a_steal_or_a_jump_in_gain_does_not_click(message):
    # At the top of the wave, where a cut would be a step 70 times the wave's own steepest.
    samples = wp.Synthesizer(patch=SINE, voices=1).render(4000, [(0, on(45)), (981, message)])
    assert samples[980, 0] > 0.99 * samples[:980, 0].max()
    assert (
        np.abs(np.diff(samples[900:], axis=0)).max() < 2 * np.abs(np.diff(samples[:900, 0])).max()
    )


def test_a_stolen_voice_is_gone_in_five_milliseconds():
    samples = playing(on(60), patch=Level, voices=1).render(1000, [(0, on(61)), (0, off(61))])
    assert samples[:240].all()
    assert not samples[240:].any()


def test_the_densest_chord_does_not_clip_and_the_level_recovers():
    synthesizer = wp.Synthesizer(voices=256)
    for channel, tone in itertools.product(range(16), range(40, 56)):
        synthesizer.send(control(7, 127, channel))
        synthesizer.send(on(tone, channel=channel))
    peak = np.abs(synthesizer.render(RATE // 2)).max()
    assert 0.7 < peak <= 0.95
    assert synthesizer.counters()["limited_frames"] > 0
    synthesizer.send([0xFF])
    synthesizer.render(4 * RATE)
    note = [(0, on(60))]
    assert np.array_equal(synthesizer.render(999, note), wp.Synthesizer().render(999, note))


def test_the_limiter_does_not_distort_a_held_low_note():
    samples = playing(on(28), gain_db=30).render(RATE)[RATE // 5 :]
    power = np.abs(np.fft.rfft(samples[:, 0] * np.kaiser(len(samples), 14))) ** 2
    assert power[50:].sum() < 1e-6 * power.sum()


@pytest.mark.parametrize(
    "message", [[], [60, 100], [0x90, 60], [0x90, 128, 1], [0x90, 60, 1, 0], b"\xf0\x01", "C4", 144]
)
def test_what_is_not_one_message_is_refused(message):
    with pytest.raises(ValueError, match="expected one MIDI message"):
        wp.Synthesizer().send(message)


@given(st.binary(max_size=40), st.sampled_from([b"\x7e", b"\x7f", b"\x41", b"\x43", b""]))
def test_no_sysex_is_an_error(body, maker):
    assert np.isfinite(playing(on(60), b"\xf0" + maker + body + b"\xf7").render(10)).all()


def test_events_out_of_order_are_refused():
    with pytest.raises(ValueError, match="in order"):
        wp.Synthesizer().render(100, [(50, on(60)), (40, on(61))])


@pytest.mark.parametrize(
    ("reset", "percussion"), [("f043104c00007e00f7", True), ("f04110421240007f0041f7", False)]
)
def test_bank_127_is_drums_in_an_xg_file_but_not_in_a_gs_file(reset, percussion):
    synthesizer = wp.Synthesizer()
    for message in (bytes.fromhex(reset), control(0, 127), [0xC0, 0], on(38)):
        synthesizer.send(message)
    assert synthesizer.notes[0].percussion == percussion
