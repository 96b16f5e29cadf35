"""Where a match begins and ends in the query, and its position to a fraction of a hop."""

from typing import NamedTuple

import numpy as np

from fingerprint.engines.philips.bits import Words, unpack
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.philips.query import Query
from fingerprint.engines.philips.verify import Verdict, best_stretch, frame_gains

_LOOSEST_THRESHOLD, _TIGHTEST_THRESHOLD = 0.08, 0.35
# Frames that weigh nothing, such as silence, belong to a match if the track has the same bits.
_SAME_ERRORS, _TIE_BREAK = 4, 0.01
# A match that ends this near to an end of the query or of the track reaches it.
_SNAP_FRAMES = 8
_SHIFTS = 3


class Placement(NamedTuple):
    """In frames. `start` and `stop` are infinite where the match runs as far as it can."""

    offset: float
    start: float
    stop: float


def place(
    query: Query, rows: Words, offset: int, verdict: Verdict, parameters: Parameters
) -> Placement:
    start, stop = _extent(query, rows, offset, verdict)
    lag = parameters.lag_frames
    at_start = start <= max(query.first, -offset) + _SNAP_FRAMES
    at_stop = stop >= min(query.last, len(rows) - offset) - _SNAP_FRAMES
    # A bit describes the moment midway between the two frames that it compares.
    return Placement(
        offset + fine_shift(query, rows, offset, start, stop),
        -np.inf if at_start else start - lag / 2,
        np.inf if at_stop else stop - lag / 2,
    )


def fine_shift(query: Query, rows: Words, offset: int, start: int, stop: int) -> float:
    """What to add to `offset` so that frames `start` to `stop` fit best."""
    start = max(start, query.first + _SHIFTS, -offset)
    stop = min(stop, query.last - _SHIFTS, len(rows) - offset)
    if stop <= start:
        return 0.0
    signs = unpack(rows[start + offset : stop + offset]) - np.float32(0.5)
    fits = [
        float(np.vdot(signs, query.changes[start - shift : stop - shift]))
        for shift in range(-_SHIFTS, _SHIFTS + 1)
    ]
    peak = 1 + int(np.argmax(fits[1:-1]))
    before, here, after = fits[peak - 1 : peak + 2]
    curve = 2 * here - before - after
    fraction = (after - before) / (2 * curve) if curve > 0 else 0.0
    return peak - _SHIFTS + min(max(fraction, -1.0), 1.0)


def _extent(query: Query, rows: Words, offset: int, verdict: Verdict) -> tuple[int, int]:
    """The stretch that agrees at least half as well as the one that decided the match."""
    decisive = slice(verdict.start, verdict.stop)
    agreeing = frame_gains(*query.bits, rows, offset, verdict.test.quiet_only, 0.0)
    weights = agreeing - frame_gains(*query.bits, rows, offset, verdict.test.quiet_only, 1.0)
    half = agreeing[decisive].sum() / weights[decisive].sum() / 2
    gains = agreeing - min(max(half, _LOOSEST_THRESHOLD), _TIGHTEST_THRESHOLD) * weights
    first, last = max(0, -offset), min(len(gains), len(rows) - offset)
    errors = np.bitwise_count(query.bits.words[first:last] ^ rows[first + offset : last + offset])
    gains[first:last] += np.where(errors <= _SAME_ERRORS, _TIE_BREAK, -_TIE_BREAK)
    _, start, stop = best_stretch(gains)
    return start, stop
