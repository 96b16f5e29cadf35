"""How many times over a query and a track say the same thing.

Sequenced music repeats its bars, and its pieces share a kit, a tempo and a scale. One coincidence
then counts at every repeat, and the sum over the peaks strays much farther than independent peaks
would let it. The same sum at other offsets shows how far.
"""

import numpy as np

from fingerprint.signal.contrast import STEPS_PER_DEVIATION, Map
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.scores import Floats

# Offsets this far apart, from this far away on, round and round the query.
_OFFSETS, _STRIDE_FRAMES, _NEAREST_FRAMES = 64, 3, 12
# The variance, over that of independent peaks, up to which the model allows for it already.
_USUAL, _MOST = 1.5, 2.0


def redundancy(contrast: Map, query_s: Floats, bins: Floats) -> float:
    """From 1 to 2: how much less a hit at one of these places is worth, beside a miss."""
    count = min(_OFFSETS, (len(contrast) - 2 * _NEAREST_FRAMES) // _STRIDE_FRAMES)
    if count < 2 or not len(bins):
        return 1.0
    sums = np.zeros(count, np.int32)
    _sum_at_offsets(contrast, query_s, bins, sums)
    return min(max(float(sums.var()) / len(bins) / STEPS_PER_DEVIATION**2 / _USUAL, 1.0), _MOST)


@kernel
def _sum_at_offsets(contrast: Map, query_s: Floats, bins: Floats, sums: np.ndarray) -> None:
    for peak in range(len(bins)):
        frame, column = round(query_s[peak] / FRAME_S) + _NEAREST_FRAMES, round(bins[peak])
        for offset in range(len(sums)):
            frame -= len(contrast) * (frame >= len(contrast))
            sums[offset] += contrast[np.uint64(frame), np.uint64(column)]
            frame += _STRIDE_FRAMES
