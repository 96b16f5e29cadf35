"""Decides whether an alignment is a match.

Agreement is 1 − 2 × the weighted bit error rate. A test adds up, frame by frame, how far it exceeds
a threshold, and takes the stretch with the largest sum. That sum must pass a bar. So the shorter or
quieter a stretch is, the fewer errors it may have.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.parameters import BITS
from fingerprint.engines.philips.query import Query
from fingerprint.signal.instructions import count_ones
from fingerprint.signal.kernels import kernel

# Eight bits of each weight from 0 to 3.
_FRAME_WEIGHT = 48


class Test(NamedTuple):
    """`bar` is in frames of full weight, for each e-fold of the alignments that were possible.

    A stretch under `full_frames` counts for less: two takes of one phrase agree loosely too.
    """

    quiet_only: bool
    threshold: float
    bar: float
    full_frames: int


TESTS = (
    Test(quiet_only=False, threshold=0.6, bar=0.38, full_frames=1),  # short and clean
    Test(quiet_only=False, threshold=0.25, bar=1.25, full_frames=150),  # long and noisy
    Test(quiet_only=True, threshold=0.25, bar=0.8, full_frames=150),  # under speech
)
_TEST_COLUMNS = np.array(TESTS, np.float64)
# Shared notes and samples do not become rarer in a small catalog as fast as chance agreements do.
_FEWEST_ALIGNMENTS = 1e8
# Evidence counts in proportion to the spectral patterns that it rests on, up to this many.
_ENOUGH_PATTERNS = 6.5
# A second of sparse music has only a few. What has no more after five seconds is a signal.
_FEWEST_PATTERNS = (2.3, 3.5)
_AT_FRAMES = (50, 300)


class Verdict(NamedTuple):
    """The best test's evidence over its bar, and what it found in frames `start` to `stop`."""

    strength: float
    test: Test
    start: int
    stop: int


def search_size(query: Query, catalog_rows: int) -> float:
    """The logarithm of the number of places where chance could have put a match."""
    return math.log(max(len(query.ranks) * catalog_rows, _FEWEST_ALIGNMENTS))


def verify(query: Query, rows: Words, offset: int, size: float) -> Verdict:
    """How well frame `n` of the query matches `rows[n + offset]`. A match needs a strength of 1."""
    strength, test, start, stop = _best_test(*query.bits, rows, offset, _TEST_COLUMNS)
    return Verdict(strength / size, TESTS[test], start, stop)


def discount(verdict: Verdict, query: Query, rows: Words, offset: int) -> Verdict:
    """Lowers a verdict that rests on few independent spectral patterns.

    Clicks, beeps and throbbing hum repeat one or two, and agree with any others of their kind and
    rate. The count is the effective rank of the two sides' cross-correlation between bands.
    """
    _, test, start, stop = verdict
    words, ones, twos, quiet = (each[start:stop] for each in query.bits)
    if test.quiet_only:
        ones, twos = ones & quiet, twos & quiet
    cross = cross_correlation(words, ones, twos, rows[start + offset : stop + offset])
    square = float(cross.trace()) ** 2
    # Noise is unrelated on the two sides of the diagonal, so it cancels in this product.
    patterns = square / max(float(np.vdot(cross, cross.T)), square / BITS, 1e-9)
    if patterns < np.interp(stop - start, _AT_FRAMES, _FEWEST_PATTERNS):
        patterns = 0
    return verdict._replace(strength=verdict.strength * min(patterns / _ENOUGH_PATTERNS, 1))


@kernel
def cross_correlation(words: Words, ones: Words, twos: Words, rows: Words) -> NDArray[np.float32]:
    """Element (i, j) is the weighted agreement of the query's bit `i` with the track's bit `j`."""
    cross = np.zeros((32, 32), np.float32)
    signs = np.empty(32, np.float32)
    for frame in range(len(words)):
        for bit in range(32):
            signs[bit] = 2 * (rows[frame] >> bit & 1) - 1
        for bit in range(32):
            weight = (ones[frame] >> bit & 1) + 2 * (twos[frame] >> bit & 1)
            signed = np.float32(weight * (2 * (words[frame] >> bit & 1) - 1))
            for other in range(len(signs)):
                cross[bit, other] += signed * signs[other]
    return cross


@kernel
def _best_test(
    words: Words,
    ones: Words,
    twos: Words,
    quiet: Words,
    rows: Words,
    offset: int,
    tests: NDArray[np.float64],
) -> tuple[float, int, int, int]:
    best = (0.0, 0, 0, 0)
    for index in range(len(tests)):
        quiet_only, threshold, bar, full_frames = tests[index]
        gains = frame_gains(words, ones, twos, quiet, rows, offset, quiet_only > 0, threshold)
        evidence, start, stop = best_stretch(gains)
        strength = evidence / bar * math.sqrt(min((stop - start) / full_frames, 1.0))
        if strength > best[0]:
            best = (strength, index, start, stop)
    return best


@kernel
def frame_gains(
    words: Words,
    ones: Words,
    twos: Words,
    quiet: Words,
    rows: Words,
    offset: int,
    quiet_only: bool,
    threshold: float,
) -> NDArray[np.float32]:
    """Each frame's weight times its agreement beyond `threshold`. It is 0 outside the track."""
    gains = np.zeros(len(words), np.float32)
    for frame in range(max(0, -offset), min(len(words), len(rows) - offset)):
        one, two, row = ones[frame], twos[frame], rows[frame + offset]
        if quiet_only:
            one, two = one & quiet[frame], two & quiet[frame]
        wrong = words[frame] ^ row
        total = count_ones(one) + 2 * count_ones(two)
        errors = count_ones(wrong & one) + 2 * count_ones(wrong & two)
        # A row of zeros is silence, and agrees with nothing.
        agreeing = total - 2 * errors if row else 0
        gains[frame] = (agreeing - threshold * total) / _FRAME_WEIGHT
    return gains


@kernel
def best_stretch(gains: NDArray[np.float32]) -> tuple[float, int, int]:
    """The largest sum of consecutive gains, and the start and stop of the shortest such run."""
    best = running = 0.0
    start = stop = begun = 0
    for frame in range(len(gains)):
        running += gains[frame]
        if running <= 0:
            running, begun = 0.0, frame + 1
        elif running > best:
            best, start, stop = running, begun, frame + 1
    return best, start, stop
