from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavepipe.nodes.synth import polyphony as poly
from wavepipe.nodes.synth.polyphony import Active, Idle, Releasing, ToneIdentifier


@dataclass
class Lamp:
    state: object


def assign(dispatch_class, *states, **options):
    return poly.SimpleEventDispatcher(**options).assign(dispatch_class, [*map(Lamp, states)])


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (b"\x93\x3c\x40", poly.AssignNewVoice(ToneIdentifier(3, 60))),
        (b"\x93\x3c\x00", poly.VoiceSpecific(ToneIdentifier(3, 60))),
        ([0x8F, 61, 64], poly.VoiceSpecific(ToneIdentifier(15, 61))),
        (b"\xa0\x3c\x10", poly.VoiceSpecific(ToneIdentifier(0, 60))),
        (b"\xb0\x40\x7f", poly.Broadcast()),
        (b"\xd0\x40", poly.Broadcast()),
        (b"\xf8", poly.Broadcast()),
        (b"\x90\x3c", poly.Broadcast()),
        (b"", poly.Broadcast()),
    ],
)
def test_raw_midi_is_classified_by_channel_and_tone(event, expected):
    assert poly.RawMidiToneClassifier().classify(event) == expected


@pytest.mark.parametrize(
    ("assignment", "reached"),
    [(poly.NoVoice(), ""), (poly.AllVoices(), "abc"), (poly.OneVoice(1), "b")],
)
def test_dispatch_reaches_none_all_or_one(assignment, reached):
    calls = []
    assignment.dispatch("event", "abc", lambda *call: calls.append(call))
    assert calls == [(voice, "event") for voice in reached]


@pytest.mark.parametrize(
    ("states", "index"),
    [
        ([Active("a", 1), Releasing("b", 2), Idle()], 2),
        ([Active("a", 1), Releasing("b", 5), Releasing("c", 4)], 2),
        ([Active("a", 3), Active("b", 1), Active("c", 2)], 1),
        ([Idle(), Active("new", 1)], 1),
    ],
)
def test_a_new_sound_takes_its_own_voice_or_idle_then_released_then_oldest(states, index):
    assert assign(poly.AssignNewVoice("new"), *states) == poly.OneVoice(index)


def test_a_specific_event_finds_only_an_active_voice():
    event = poly.VoiceSpecific("a")
    assert assign(event, Releasing("a", 1), Active("a", 2)) == poly.OneVoice(1)
    assert assign(event, Releasing("a", 1), Active("b", 2)) == poly.NoVoice()
    assert assign(poly.Broadcast(), Idle()) == poly.AllVoices()


def test_the_policy_can_be_replaced_and_can_decline():
    new = poly.AssignNewVoice("x")
    assert assign(new, Idle(), Idle(), policy=lambda *_: 1) == poly.OneVoice(1)
    assert assign(new, Idle(), policy=lambda *_: None) == poly.NoVoice()
    assert assign(new) == poly.NoVoice()
    with pytest.raises(ValueError, match="voice -1 was chosen, of 1"):
        assign(new, Idle(), policy=lambda *_: -1)


def test_two_searches_make_an_assigner():
    class ByString(poly.VoiceAssignerHelper):
        def find_active_voice(self, identifier, voices):
            return None

        def find_new_voice(self, identifier, voices):
            return voices.index(identifier)

    assert ByString().assign(poly.AssignNewVoice("D"), "EADG") == poly.OneVoice(2)
    assert ByString().assign(poly.VoiceSpecific("D"), "EADG") == poly.NoVoice()
    with pytest.raises(TypeError, match="classify"):
        ByString().assign(b"\x90\x3c\x40", "EADG")


@given(st.integers(1, 5), st.lists(st.tuples(st.booleans(), st.sampled_from("abcdefg"))))
def test_one_release_of_each_key_leaves_no_voice_active(count, presses):
    lamps, dispatcher = [Lamp(Idle()) for _ in range(count)], poly.SimpleEventDispatcher()
    for time, (down, key) in enumerate(presses + [(False, key) for key in "abcdefg"]):
        kind, state = (poly.AssignNewVoice, Active) if down else (poly.VoiceSpecific, Releasing)
        dispatcher.assign(kind(key), lamps).dispatch(
            state(key, time), lamps, lambda lamp, new: setattr(lamp, "state", new)
        )
        playing = [lamp.state.identifier for lamp in lamps if isinstance(lamp.state, Active)]
        assert playing.count(key) == down
    assert not any(isinstance(lamp.state, Active) for lamp in lamps)
