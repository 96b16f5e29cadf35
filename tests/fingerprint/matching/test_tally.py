from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.matching.marks import CONDITIONS, Marks
from fingerprint.matching.tally import CHANGE, Tally

LOG_ODDS = st.lists(st.tuples(*[st.integers(-12, 12)] * CONDITIONS), min_size=1, max_size=5)


def marks_of(log_odds):
    values = np.array(log_odds, float).reshape(-1, CONDITIONS)
    return Marks(np.arange(len(values), dtype=float), np.zeros(len(values)), values)


def best_of_all_accounts(log_odds):
    """Each mark is given a condition, or None. Each change pays, and so does never playing."""
    best = -CHANGE
    for account in product((None, *range(CONDITIONS)), repeat=len(log_odds)):
        changes = len(list(groupby(account))) - 1 + (set(account) == {None})
        total = sum(
            row[each] for row, each in zip(log_odds, account, strict=True) if each is not None
        )
        best = max(best, total - CHANGE * changes)
    return best


@given(LOG_ODDS)
def test_the_evidence_is_that_of_the_best_of_all_accounts(log_odds):
    assert Tally.of(marks_of(log_odds)).evidence == best_of_all_accounts(log_odds)


@given(LOG_ODDS, LOG_ODDS)
def test_marks_may_come_in_any_pieces(first, second):
    marks, parts = marks_of(first + second), Tally()
    for chosen in (slice(len(first)), slice(0), slice(len(first), None)):
        parts.add(marks.take(chosen))
    np.testing.assert_equal(vars(parts), vars(Tally.of(marks)))


def test_a_stretch_in_the_middle_pays_for_both_of_its_ends():
    tally = Tally.of(marks_of([[-1] * 3] * 20 + [[1, 0.5, 0]] * 30 + [[-1] * 3] * 20))
    assert (tally.first_s, tally.best_s, tally.next_s, tally.idle) == (20, 49, 50, 20)
    assert (tally.evidence, tally.holds) == (30 - 2 * CHANGE, False)


def test_a_faint_stretch_goes_on_from_a_clear_one():
    tally = Tally.of(marks_of([[1, 0, 0]] * 30 + [[-1, 0, 0.2]] * 100))
    assert np.isnan(tally.first_s)
    assert (tally.best_s, tally.condition) == (129, 2)
    assert tally.evidence == pytest.approx(30 + 20 - CHANGE)
