from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.verify.scores import CONDITIONS, PeakScores
from fingerprint.verify.viterbi import CHANGE, Viterbi

LOG_ODDS = st.lists(st.tuples(*[st.integers(-12, 12)] * CONDITIONS), min_size=1, max_size=5)


def scores_of(log_odds):
    values = np.array(log_odds, float).reshape(-1, CONDITIONS)
    return PeakScores(np.arange(len(values), dtype=float), np.zeros(len(values)), values)


def best_of_all_paths(log_odds):
    """Each peak is given a condition, or None. Each change pays, and so does never playing."""
    best = -CHANGE
    for path in product((None, *range(CONDITIONS)), repeat=len(log_odds)):
        changes = len(list(groupby(path))) - 1 + (set(path) == {None})
        total = sum(row[each] for row, each in zip(log_odds, path, strict=True) if each is not None)
        best = max(best, total - CHANGE * changes)
    return best


@given(LOG_ODDS)
def test_the_evidence_is_that_of_the_best_of_all_paths(log_odds):
    assert Viterbi.of(scores_of(log_odds)).evidence == best_of_all_paths(log_odds)


@given(LOG_ODDS, LOG_ODDS)
def test_scores_may_come_in_any_pieces(first, second):
    scores, parts = scores_of(first + second), Viterbi()
    for chosen in (slice(len(first)), slice(0), slice(len(first), None)):
        parts.add(scores.take(chosen))
    np.testing.assert_equal(vars(parts), vars(Viterbi.of(scores)))


def test_a_stretch_in_the_middle_pays_for_both_of_its_ends():
    viterbi = Viterbi.of(scores_of([[-1] * 3] * 20 + [[1, 0.5, 0]] * 30 + [[-1] * 3] * 20))
    assert (viterbi.first_s, viterbi.best_s, viterbi.next_s, viterbi.idle) == (20, 49, 50, 20)
    assert (viterbi.evidence, viterbi.holds) == (30 - 2 * CHANGE, False)


def test_a_faint_stretch_goes_on_from_a_clear_one():
    viterbi = Viterbi.of(scores_of([[1, 0, 0]] * 30 + [[-1, 0, 0.2]] * 100))
    assert np.isnan(viterbi.first_s)
    assert (viterbi.best_s, viterbi.condition) == (129, 2)
    assert viterbi.evidence == pytest.approx(30 + 20 - CHANGE)
