"""What each engine stores of a track, as the records of a fingerprint file.

Kernels trust their arrays, so all that is read here is first held to what an extractor can make.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.landmark import pairs
from fingerprint.engines.landmark import peaks as landmarks
from fingerprint.engines.philips import keys as philips
from fingerprint.engines.quad.parameters import LAYOUT as QUAD_LAYOUT
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.peaks import FRAME_S, peakfile, picking

RECORDS = {"quad": 3, "philips": 2, "landmark": 1}
"""The engines that a file can hold, in its order, each with its number of records."""

# A track's peaks lie more than this far apart in each of about 25 bands.
_MOST_QUAD_ROWS_PER_S = 150


def checksum_of(parameters: Any) -> int:
    """Tells whether a file was made with the parameters that a catalog has."""
    return zlib.crc32(json.dumps(asdict(parameters), sort_keys=True).encode())


def records_of(engine: str, fingerprint: Fingerprint) -> list[bytes]:
    """Keys are left out where the rows give them."""
    rows, keys, refs = fingerprint.rows, fingerprint.keys, fingerprint.refs
    if engine == "quad":
        return [rows.tobytes(), keys.astype("<u8").tobytes(), refs.astype("<u4").tobytes()]
    if engine == "philips":
        is_posted = np.zeros(len(rows), np.bool_)
        is_posted[refs] = True
        return [rows.astype("<u4").tobytes(), np.packbits(is_posted).tobytes()]
    return [rows.tobytes()]


def fingerprint_from(
    engine: str, records: Sequence[bytes], parameters: Any, duration_s: float
) -> Fingerprint:
    """The inverse of `records_of`. Raises `ValueError` for what no audio of this length gives."""
    read = {"quad": _quad, "philips": _philips, "landmark": _landmark}[engine]
    return read(records, parameters, duration_s)


def _quad(records: Sequence[bytes], parameters: Any, duration_s: float) -> Fingerprint:
    rows = np.frombuffer(records[0], peakfile.ROW).copy()
    keys, refs = np.frombuffer(records[1], "<u8").copy(), np.frombuffer(records[2], "<u4").copy()
    is_peak = rows["tone"] > 0
    bins = (rows["tone"][is_peak] >> peakfile.LEVEL_BITS) / peakfile.STEPS_PER_BIN
    times_s = np.cumsum(rows["delay"], dtype=np.int64) * peakfile.TICK_S
    _require(
        len(keys) == len(refs) <= parameters.quads_per_second * (duration_s + 2)
        and times_s.max(initial=0) <= duration_s + 1
        and np.bincount(times_s.astype(np.int64)).max(initial=0) <= _MOST_QUAD_ROWS_PER_S
        and _lie_within(bins, picking.LOWEST_BIN, picking.HIGHEST_BIN)
        and (refs < len(rows)).all()
        and is_peak[refs].all()
    )
    return Fingerprint(rows, keys, refs, QUAD_LAYOUT)


def _philips(records: Sequence[bytes], parameters: Any, duration_s: float) -> Fingerprint:
    rows = np.frombuffer(records[0], "<u4").copy()
    posted = np.flatnonzero(np.unpackbits(np.frombuffer(records[1], np.uint8)))
    _require(
        len(rows) <= duration_s * SAMPLE_RATE / parameters.hop_samples + 2
        and (posted < len(rows)).all()
    )
    return philips.fingerprint_of(rows, posted, parameters)


def _landmark(records: Sequence[bytes], parameters: Any, duration_s: float) -> Fingerprint:
    rows = np.frombuffer(records[0], landmarks.PEAK).reshape(-1, parameters.peaks_per_row).copy()
    bins = (rows["place"][rows["level"] > 0] & 0xFFF) / landmarks.STEPS_PER_BIN
    _require(
        len(rows) <= duration_s / FRAME_S / landmarks.ROW_FRAMES + 2
        and _lie_within(bins, landmarks.LOWEST_BIN, landmarks.HIGHEST_BIN - 1)
        # No two peaks of a row have the same place.
        and not _has_twins(rows)
    )
    return pairs.fingerprint_of(rows, parameters)


def _has_twins(rows: landmarks.Rows) -> bool:
    places = np.sort(np.where(rows["level"] > 0, rows["place"], 0), axis=1)
    return bool(((places[:, 1:] == places[:, :-1]) & (places[:, 1:] > 0)).any())


def _lie_within(bins: np.ndarray, lowest: int, highest: int) -> bool:
    """A peak lies up to half a bin from the one in which it was picked."""
    return bool(((bins >= lowest - 0.5) & (bins <= highest + 0.5)).all())


def _require(is_possible: Any) -> None:
    if not is_possible:
        raise ValueError("Its index is not one that audio of its length gives.")
