"""Holding a signal through a dropout."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from moldfem.casting.signal_hold import SignalHold


def hold(values):
    return [part[:, 0] for part in SignalHold(1)(np.arange(len(values)) * 1.0, values[:, None])]


def test_a_value_is_held_for_half_a_minute():
    values, held, lost = hold(np.array([np.nan, 1, 2, 3, *[np.nan] * 40, 4]))
    assert np.flatnonzero(held).tolist() == list(range(4, 34))
    assert np.flatnonzero(lost).tolist() == list(range(34, 44))
    assert (values[held] == 3).all() and np.isnan(values[lost]).all() and values[-1] == 4


def test_a_signal_that_comes_once_a_minute_is_not_lost_until_it_stops():
    values = np.full(600, np.nan)
    values[:301:60] = 1
    assert np.flatnonzero(hold(values)[2])[0] == 300 + 151


@given(st.integers(0, 1000), st.lists(st.integers(1, 199), unique=True))
def test_the_blocks_do_not_matter(seed, cuts):
    rng = np.random.default_rng(seed)
    clock = rng.exponential(8, 200).cumsum()
    values = np.where(rng.random((200, 3)) < [0.1, 0.5, 0.9], rng.random((200, 3)), np.nan)
    parts = map(SignalHold(3), np.split(clock, sorted(cuts)), np.split(values, sorted(cuts)))
    for pieces, whole in zip(zip(*parts), SignalHold(3)(clock, values)):
        np.testing.assert_array_equal(np.vstack(pieces), whole)
