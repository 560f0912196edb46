import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wavepipe.nodes.tape import Take
from wavepipe.nodes.tape.layers import flatten

FADE = 4


def takes_at(*places):
    return [
        Take(id=number, file="", start_frame=start, frames=frames)
        for number, (start, frames) in enumerate(places, 1)
    ]


def read(take, start, frames):
    assert 0 <= start < start + frames <= take.frames
    samples = np.full((frames, 2), 10 * take.id, np.float32)
    samples[:, 1] = np.arange(start, start + frames)
    samples.flags.writeable = False
    return samples


def heard(takes, start, frames):
    samples = flatten(takes, start, frames, FADE, read)
    return np.zeros((frames, 2), np.float32) if samples is None else samples


def test_a_newer_take_crossfades_inside_its_own_edges():
    expected = [10, 10, 12, 14, 16, 18, 20, 20, 18, 16, 14, 12, 10, 10]
    assert heard(takes_at((0, 14), (2, 10)), 0, 14)[:, 0].tolist() == expected


def test_an_edge_with_nothing_running_on_beneath_is_not_faded():
    takes = takes_at((1, 9), (1, 9), (10, 9))
    assert heard(takes, 0, 20)[:, 0].tolist() == [0] + [20] * 9 + [30] * 9 + [0]


def test_a_crossfade_is_no_longer_than_the_overlap():
    assert heard(takes_at((0, 3), (2, 9)), 0, 5)[:, 0].tolist() == [10, 10, 15, 20, 20]


places = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 40)), max_size=6)


@given(places, st.integers(1, 30))
def test_what_is_heard_does_not_depend_on_the_block_size(places, size):
    takes = takes_at(*places)
    blocks = [heard(takes, start, size) for start in range(0, 100, size)]
    assert np.array_equal(np.concatenate(blocks)[:100], heard(takes, 0, 100))


@given(places)
def test_away_from_its_edges_the_newest_take_is_heard_exactly(places):
    takes = takes_at(*places)
    for frame, samples in enumerate(heard(takes, 0, 100).tolist()):
        here = [take for take in takes if take.start_frame <= frame < take.end_frame]
        if not here:
            assert samples == [0, 0]
        elif here[-1].start_frame + FADE <= frame < here[-1].end_frame - FADE:
            assert samples == [10 * here[-1].id, frame - here[-1].start_frame]


def test_takes_that_a_newer_one_buries_are_neither_heard_nor_read():
    """Each pass of a loop has the same edges, and all their crossfades would add up to a click."""
    takes = takes_at((0, 20), (4, 3), *[(2, 10)] * 50)
    opened = set()

    def watched(take, start, frames):
        opened.add(take)
        return read(take, start, frames)

    assert np.array_equal(flatten(takes, 0, 20, FADE, watched), heard([takes[0], takes[-1]], 0, 20))
    assert opened == {takes[0], takes[-1]}
