import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.signal.stretches import best_stretch


def stretch(log_odds, cut):
    return best_stretch(np.array(log_odds, float), np.arange(len(log_odds)), (-1, 99), cut)


@given(st.lists(st.integers(-9, 9), max_size=20))
def test_with_free_cuts_the_evidence_is_the_largest_sum_of_a_run(values):
    ends = range(len(values) + 1)
    assert stretch(values, 0).evidence == max(sum(values[a:b]) for a in ends for b in ends)


@pytest.mark.parametrize(
    ("log_odds", "expected"),
    [
        ([-1, 20, 20, -1], (38, -1, 99)),
        ([-5, 20, 20, -50], (25, 1, 2)),
        ([-50, 20, -8, 20], (22, 1, 99)),
        ([-1, -1], (0, -1, -1)),
    ],
)
def test_a_stretch_is_cut_only_where_enough_speaks_against_it_and_pays_for_it(log_odds, expected):
    assert stretch(log_odds, 10) == expected
