"""Pairs a query's keypoints with stored ones, and finds the pairs that agree on an alignment."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.sift.hashing import nearest
from fingerprint.engines.sift.keypoints import Features, Floats, features_of
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.engines.table import Table
from fingerprint.signal.alignment import Alignment

TEMPO_RANGE = (0.47, 2.1)
MOST_SEMITONES = 12.6

_NEIGHBOURS = 8
_RATIO = 0.8
# A neighbour this near passes even if as near ones abound: they are loops, or copies of a track.
_UNMISTAKABLE = 160
_LEAST_MATCHES = 3
_MOST_MATCHES = 200
_LINES_PER_TRACK = 3
_SEMITONE_TOLERANCE = 0.6
_TIME_TOLERANCE_S = 0.15
_TEMPO_STEP = 0.04


class Lead(NamedTuple):
    """An alignment with the track in `slot` of table number `table`, and its count of matches."""

    support: int
    table: int
    slot: int
    alignment: Alignment


def find_leads(query: Features, tables: Sequence[Table], parameters: Parameters) -> list[Lead]:
    """Best supported first."""
    found = [
        nearest(query.descriptors, table, parameters.hash_tables, _NEIGHBOURS) for table in tables
    ]
    distances = np.hstack([each.squared_distances for each in found])
    order = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
    distances = np.take_along_axis(distances, order, 1)
    rows = np.take_along_axis(np.hstack([each.rows for each in found]), order, 1)
    numbers, slots = order // _NEIGHBOURS, np.zeros_like(rows)
    for number, table in enumerate(tables):
        here = numbers == number
        slots[here] = np.searchsorted(table.starts, rows[here], "right") - 1
    tracks = slots * len(tables) + numbers
    passed = ratio_test(distances, tracks) & (rows >= 0)
    leads = []
    for track, count in zip(*np.unique(tracks[passed], return_counts=True), strict=True):
        if count >= _LEAST_MATCHES:
            slot, number = divmod(int(track), len(tables))
            chosen = np.flatnonzero(passed & (tracks == track))
            chosen = chosen[np.argsort(distances.flat[chosen], kind="stable")[:_MOST_MATCHES]]
            stored = features_of(tables[number].rows[rows.flat[chosen]], parameters)
            heard = chosen // _NEIGHBOURS
            shifts = query.semitones[heard] - stored.semitones
            lines = agreeing_lines(query.times_s[heard], stored.times_s, shifts)
            leads += [Lead(support, number, slot, line) for support, line in lines]
    return sorted(leads, reverse=True)


def ratio_test(squared: NDArray[np.int64], tracks: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which neighbours are clearly nearer than the nearest one from another track.

    Music repeats itself, so the second nearest of all is often as right as the nearest.
    """
    foreign = tracks[:, :, None] != tracks[:, None, :]
    rivals = np.where(foreign, squared[:, None, :], 1 << 30).min(axis=2)
    return (squared < _RATIO**2 * rivals) | (squared <= _UNMISTAKABLE)


def agreeing_lines(
    query_s: Floats, track_s: Floats, shifts: Floats
) -> Iterator[tuple[int, Alignment]]:
    """Alignments that several matches share, with their number. Both factors are medians."""
    apart = query_s[:, None] - query_s
    with np.errstate(divide="ignore", invalid="ignore"):
        tempos = (track_s[:, None] - track_s) / apart
    usable = (np.abs(apart) > 2 * _TIME_TOLERANCE_S) & (np.abs(shifts) < MOST_SEMITONES)
    usable &= (tempos > TEMPO_RANGE[0]) & (tempos < TEMPO_RANGE[1])
    usable &= np.abs(shifts[:, None] - shifts) < _SEMITONE_TOLERANCE
    anchors, others = np.nonzero(usable)
    steps = (np.log(tempos[usable] / TEMPO_RANGE[0]) / _TEMPO_STEP).astype(np.int64)
    # A cell is an anchor and a step of tempo. Each pair of matches votes for two cells.
    cells = anchors * 64 + steps
    for _ in range(_LINES_PER_TRACK):
        votes = np.bincount(np.concatenate((cells, cells + 1)), minlength=1)
        best = int(votes.argmax())
        if votes[best] + 1 < _LEAST_MATCHES:
            return
        anchor, agreeing = best // 64, others[(cells == best) | (cells == best - 1)]
        tempo = float(np.median(tempos[anchor, agreeing]))
        shift = float(np.median(shifts[agreeing]))
        line = Alignment(float(query_s[anchor]), float(track_s[anchor]), tempo, 2 ** (shift / 12))
        yield int(votes[best]) + 1, line
        spent = np.abs(line.query_time(track_s) - query_s) < _TIME_TOLERANCE_S
        spent[agreeing] = True
        left = ~(spent[anchors] | spent[others])
        anchors, others, cells = anchors[left], others[left], cells[left]
