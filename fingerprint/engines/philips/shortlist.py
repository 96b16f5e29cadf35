"""Thins the hits of a lookup to the few alignments that deserve a full comparison."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.lookup import Hits
from fingerprint.engines.philips.query import Description
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import count_ones, prefetch

# A hit is compared over half a second, and if that agrees well enough, over two seconds.
_NEAR_FRAMES, _NEAR_STEP, _NEAR_AGREEMENT = 16, 4, 0.25
_FAR_FRAMES, _FAR_STEP, _FAR_AGREEMENT = 64, 4, 0.25
_QUIET_AGREEMENT = 0.3
_CLEAR_AGREEMENT = 0.5
# Two frames' weight, so that a few lucky bits do not read as full agreement.
_DOUBT = 96
_HITS_AHEAD = 8


class Lead(NamedTuple):
    """Frame `n` of the query lies over row `n + offset` of the track in `slot`, best at `frame`."""

    support: float
    slot: int
    offset: int
    frame: int


def shortlist(query: Description, hits: Hits, table: Table, most: int) -> list[Lead]:
    """Offsets in live tracks, the best supported first."""
    words, ones, twos, quiet = query.bits
    support = _support(
        hits.frames, hits.refs, words, ones, twos, ones & quiet, twos & quiet, table.rows
    )
    kept = np.flatnonzero(support)
    if not len(kept):
        return []
    refs = hits.refs[kept].astype(np.int64)
    slots = np.searchsorted(table.starts, refs, "right") - 1
    frames = len(query.ranks)
    # One number for each alignment, so that they can be summed by it.
    names, groups = np.unique(refs - hits.frames[kept] + (slots + 1) * frames, return_inverse=True)
    totals = np.bincount(groups, support[kept] * table.live[slots], len(names))
    slot_of = np.empty(len(names), np.int64)
    slot_of[groups] = slots
    offsets = names - (slot_of + 1) * frames - table.starts[slot_of]
    weakest_first, frame_of = np.argsort(support[kept]), np.empty(len(names), np.int64)
    frame_of[groups[weakest_first]] = hits.frames[kept[weakest_first]]
    order = np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), most)]
    return list(map(Lead, *(each[order].tolist() for each in (totals, slot_of, offsets, frame_of))))


@kernel
def _support(
    frames: NDArray[np.int32],
    refs: NDArray[np.uint32],
    words: Words,
    ones: Words,
    twos: Words,
    quiet_ones: Words,
    quiet_twos: Words,
    rows: Words,
) -> NDArray[np.float32]:
    support = np.zeros(len(refs), np.float32)
    for hit in range(len(refs)):
        if hit + _HITS_AHEAD < len(refs):
            for line in range(-1, 2):
                prefetch(rows, refs[hit + _HITS_AHEAD] + _NEAR_FRAMES * line)
        frame, ref = int(np.int64(frames[hit])), int(np.int64(refs[hit]))
        near = _agreement(words, ones, twos, rows, frame, ref, _NEAR_FRAMES, _NEAR_STEP)
        if near > _NEAR_AGREEMENT:
            far = _agreement(words, ones, twos, rows, frame, ref, _FAR_FRAMES, _FAR_STEP)
            in_pauses = _agreement(
                words, quiet_ones, quiet_twos, rows, frame, ref, _FAR_FRAMES, _FAR_STEP
            )
            support[hit] = (
                max(0.0, far - _FAR_AGREEMENT, in_pauses - _QUIET_AGREEMENT)
                + max(0.0, near - _CLEAR_AGREEMENT) / 2
            )
    return support


@kernel
def _agreement(
    words: Words, ones: Words, twos: Words, rows: Words, frame: int, ref: int, reach: int, step: int
) -> float:
    """From -1 to 1, within `reach` frames of a hit."""
    before = min(reach, frame, ref)
    after = min(reach + 1, len(words) - frame, len(rows) - ref)
    total = errors = 0
    for away in range(-before, after, step):
        at = np.uint64(frame + away)
        wrong = words[at] ^ rows[np.uint64(ref + away)]
        total += count_ones(ones[at]) + 2 * count_ones(twos[at])
        errors += count_ones(wrong & ones[at]) + 2 * count_ones(wrong & twos[at])
    return (total - 2 * errors) / (total + _DOUBT)
