"""The one rule for believing a play, and its score."""

from collections.abc import Sequence
from math import log, log1p

from fingerprint.signal.alignment import Alignment

MATCH_SCORE = 0.5
# Where a play has this score, no better explanation is looked for.
SURE_SCORE = 0.9

# The log odds that unknown audio reaches about once in a thousand queries, in a catalog of ten
# hours. A catalog can hold a near twin however small it is, so it never counts as smaller.
_BAR, _CATALOG_S = 8.2, 36_000
# What the best wrong track gains each time that the catalog grows e-fold.
_PER_CATALOG = 0.5
# There are more ways to be wrong the farther the speed is changed, and the tempo apart from it. The
# bar rises by this for each e-fold of a change beyond this one, and by this at most.
_PER_CHANGE, _SMALL_CHANGE, _MOST_FOR_CHANGES = 0.8, 0.008, 3.0
# What a cut costs for each second of a play, and for each decibel of hush beyond the usual, in
# as many seconds as a shared sound lasts.
_PER_CUT_S, _PER_CUT_S_DB, _USUAL_HUSH_DB, _SHARED_S = 1.3, 1.2, 5.0, 12.0
_PLAINLY_ABSENT, _SHORTEST_EXCERPT_S = 50.0, 1.2


def bar_for(catalog_s: float, alignment: Alignment) -> float:
    """The log odds that a play needs. `catalog_s` is the length of all tracks together."""
    changes = alignment.pitch, alignment.tempo / alignment.pitch
    changed = _PER_CHANGE * sum(log1p(abs(log(each)) / _SMALL_CHANGE) for each in changes)
    size = log(max(catalog_s / _CATALOG_S, 1))
    return _BAR + _PER_CATALOG * size + min(changed, _MOST_FOR_CHANGES)


def cost_of_cuts(against: Sequence[float], seconds: float, hush_db: float) -> float:
    """What it counts against a play that the track is plainly absent before or after it.

    Pieces of one soundtrack share a drone, a backing or a closing sound. Each then plays a little
    of the other, for as long as it lasts, and mostly where that is at its quietest. A track that
    was really faded in or out is well there in between. So each cut costs for every second of the
    play, the more the farther that is under the track's usual level. The log odds `against` the
    track beyond each cut say how plain that is: a faint track only peters out.
    """
    cost = _PER_CUT_S * seconds
    cost += _PER_CUT_S_DB * min(seconds, _SHARED_S) * max(hush_db - _USUAL_HUSH_DB, 0)
    if seconds < _SHORTEST_EXCERPT_S:
        cost = _PLAINLY_ABSENT
    return cost * sum(min(each / _PLAINLY_ABSENT, 1) for each in against)


def score_of(evidence: float, bar: float) -> float:
    """0.5 at the bar, 0.8 at twice it, 0.9 at thrice, and never quite 1."""
    return min(evidence**2 / (evidence**2 + bar**2), 0.9999) if evidence > 0 else 0.0
