"""How well a query's bits agree with a track's. Frame `n` lies over the row `n + offset`.

Agreement is 1 − 2 × the weighted bit error rate.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words, unpack
from fingerprint.engines.philips.parameters import BITS
from fingerprint.engines.philips.query import Description
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import count_ones

# Eight bits of each weight from 0 to 3.
_FRAME_WEIGHT = 48
# Agreement counts in proportion to the spectral patterns that it rests on, up to this many.
_ENOUGH_PATTERNS = 6.5
# A second of sparse music has only a few. What has no more after five seconds is a signal.
_FEWEST_PATTERNS = (2.3, 3.5)
_AT_FRAMES = (50, 300)
_SHIFTS = 3


def fine_shift(query: Description, rows: Words, offset: int) -> float:
    """What to add to `offset` for the best fit, if that is near."""
    start = max(query.first + _SHIFTS, -offset)
    stop = min(query.last - _SHIFTS, len(rows) - offset)
    if stop <= start:
        return 0.0
    signs = unpack(rows[start + offset : stop + offset]) - np.float32(0.5)
    fits = [
        float(np.vdot(signs, query.changes[start - shift : stop - shift]))
        for shift in range(-_SHIFTS, _SHIFTS + 1)
    ]
    peak = 1 + int(np.argmax(fits[1:-1]))
    before, here, after = fits[peak - 1 : peak + 2]
    if here <= max(before, after):
        return 0.0
    return peak - _SHIFTS + (after - before) / (2 * (2 * here - before - after))


def variety(query: Description, rows: Words, offset: int, frames: slice, quiet_only: bool) -> float:
    """From 0 to 1: how far the agreement in `frames` rests on independent spectral patterns.

    Clicks, beeps and throbbing hum repeat one or two, and agree with any others of their kind and
    rate. The count is the effective rank of the two sides' cross-correlation between bands.
    """
    words, ones, twos, quiet = (each[frames] for each in query.bits)
    if quiet_only:
        ones, twos = ones & quiet, twos & quiet
    cross = cross_correlation(words, ones, twos, rows[frames.start + offset : frames.stop + offset])
    square = float(cross.trace()) ** 2
    # Noise is unrelated on the two sides of the diagonal, so it cancels in this product.
    patterns = square / max(float(np.vdot(cross, cross.T)), square / BITS, 1e-9)
    if patterns < np.interp(len(words), _AT_FRAMES, _FEWEST_PATTERNS):
        return 0.0
    return min(patterns / _ENOUGH_PATTERNS, 1)


def cross_correlation(words: Words, ones: Words, twos: Words, rows: Words) -> NDArray[np.float32]:
    """Element (i, j) is the weighted agreement of the query's bit `i` with the track's bit `j`."""
    cross = np.zeros((32, 32), np.float32)
    _correlate(words, ones, twos, rows, cross)
    return cross


@kernel
def _correlate(
    words: Words, ones: Words, twos: Words, rows: Words, cross: NDArray[np.float32]
) -> None:
    signs = np.empty(32, np.float32)
    for frame in range(len(words)):
        for bit in range(32):
            signs[bit] = 2 * (rows[frame] >> bit & 1) - 1
        for bit in range(32):
            weight = (ones[frame] >> bit & 1) + 2 * (twos[frame] >> bit & 1)
            signed = np.float32(weight * (2 * (words[frame] >> bit & 1) - 1))
            for other in range(len(signs)):
                cross[bit, other] += signed * signs[other]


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
