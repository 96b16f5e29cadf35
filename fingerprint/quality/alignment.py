"""Lays a copy over the stored bits to a fraction of a sample.

A perfect copy that is one millisecond off flips as many bits as noise at some 32 dB does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.engines.philips.bits import (
    Energies,
    Words,
    band_energies,
    differences,
    levels,
    pack,
    sum_bands,
    telling,
    unpack,
)
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.signal.spectrogram import Power, power_spectrogram

Cells = NDArray[np.float32]

_PHASES = 16
_TAPS = np.arange(-2, 4)
# Looped music has many repeats that differ only by the track's own coding noise.
_REPEATS, _REPEAT_REACH_FRAMES, _COARSE_FRAMES = 128, 1 << 16, 128
_DRIFT_FRAMES = 4
_PITCH_TRIALS = (0.99, 0.998, 1.002, 1.01)


class UnmeasurableError(Exception):
    """No SNR describes the difference. The message says why, as a clause."""


@dataclass(frozen=True)
class Aligned:
    """The copy's frames beside the track's bits. Arrays are shaped (frames, 32), or 33 for bands.

    Sample `i` of the copy is sample `i + offset_samples` of the track.
    """

    offset_samples: float
    energies: Energies
    changes: Cells
    sums: Cells
    flipped: NDArray[np.bool_]


def align(clip: Samples, rows: Words, near_samples: int, parameters: Parameters) -> Aligned:
    """Finds the place in the track, near `near_samples` or in a repeat, that `clip` fits best."""
    hop, lag = parameters.hop_samples, parameters.lag_frames
    # Frames that see past an end of the clip, or may lie past an end of the track, are left out.
    margin = parameters.window_samples // 2 // hop + lag + _DRIFT_FRAMES
    inner = slice(margin, len(clip) // hop - margin)
    frames = _nearest_phase(band_energies(clip, parameters), inner, rows, near_samples // hop, lag)

    aligned = _refine(clip, rows, round(frames * hop), inner, parameters)
    # Interpolation is not exact, so it is left only the last half sample to cover.
    if round(aligned.offset_samples) != round(frames * hop):
        aligned = _refine(clip, rows, round(aligned.offset_samples), inner, parameters)
    return aligned


def _refine(
    clip: Samples, rows: Words, offset: int, inner: slice, parameters: Parameters
) -> Aligned:
    hop, lag = parameters.hop_samples, parameters.lag_frames
    skip = -offset % hop
    power = power_spectrogram(clip[skip:], parameters.window_samples, hop)
    first = (offset + skip) // hop + inner.start
    inner = slice(inner.start - min(first, 0), min(inner.stop, inner.start + len(rows) - first))
    stored = unpack(rows[max(first, 0) :][: inner.stop - inner.start])
    energies = sum_bands(power, parameters)
    changes, sums = differences(energies, lag), levels(energies, lag)[inner]
    _refuse_other_pitch(power, inner, stored, parameters)

    fraction = _best_fraction(changes, sums, inner, stored)
    changes = _between(changes, inner, fraction)
    return Aligned(offset - fraction * hop, energies[inner], changes, sums, (changes > 0) != stored)


def _nearest_phase(energies: Energies, inner: slice, rows: Words, near: int, lag: int) -> float:
    """The offset in frames, to a sixteenth of one."""
    changes = differences(energies, lag)
    trusted = pack(telling(changes[inner], levels(energies, lag)[inner]))
    phases = np.stack(
        [pack(_between(changes, inner, step / _PHASES) > 0) for step in range(_PHASES)]
    )
    count = len(trusted)
    if len(rows) < count:
        raise UnmeasurableError("the match is longer than the track")

    def errors(first: int, part: slice = slice(None)) -> NDArray[np.int64]:
        wrong = (phases[:, part] ^ rows[first : first + count][part]) & trusted[part]
        return np.bitwise_count(wrong).sum(axis=1, dtype=np.int64)

    def around(first: int, reach: int) -> range:
        return range(max(0, first - reach), min(first + reach, len(rows) - count) + 1)

    centre = min(max(near + inner.start, 0), len(rows) - count)
    places = _likeliest(phases[_PHASES // 2], trusted, rows, around(centre, _REPEAT_REACH_FRAMES))
    # Of equal repeats, the one nearest to the match's own position wins.
    firsts = sorted({*places, *around(centre, _DRIFT_FRAMES)}, key=lambda each: abs(each - centre))
    table = np.array([errors(first) for first in firsts])
    index, step = divmod(int(table.argmin()), _PHASES)

    halves = slice(count // 2), slice(count // 2, None)
    nearby = around(firsts[index], _DRIFT_FRAMES)
    apart = sum(min(errors(first, half).min() for first in nearby) for half in halves)
    if _clearly_fewer(apart, table.min()):
        raise UnmeasurableError("the tempo was changed, or the copy was cut")
    return firsts[index] - inner.start - step / _PHASES


def _likeliest(words: Words, trusted: Words, rows: Words, firsts: range) -> list[int]:
    errors = np.zeros(len(firsts), np.uint16)
    for frame in range(0, len(words), -(-len(words) // _COARSE_FRAMES)):
        stored = rows[firsts.start + frame : firsts.stop + frame]
        errors += np.bitwise_count((stored ^ words[frame]) & trusted[frame])
    best = np.argsort(errors, kind="stable")[:_REPEATS]
    # Halfway to chance lie only other parts of the track.
    return (firsts.start + best[errors[best] <= (errors.min() + errors.mean()) / 2]).tolist()


def _refuse_other_pitch(
    power: Power, inner: slice, stored: NDArray[np.bool_], parameters: Parameters
) -> None:
    def errors(factor: float) -> int:
        low_hz, high_hz = parameters.low_hz * factor, parameters.high_hz * factor
        energies = sum_bands(power, replace(parameters, low_hz=low_hz, high_hz=high_hz))
        return int(((differences(energies, parameters.lag_frames)[inner] > 0) != stored).sum())

    if _clearly_fewer(min(map(errors, _PITCH_TRIALS)), errors(1.0)):
        raise UnmeasurableError("the pitch was changed")


def _clearly_fewer(errors: int, than: int) -> bool:
    return errors < 0.95 * than - 3 * math.sqrt(than)


def _best_fraction(changes: Cells, sums: Cells, inner: slice, stored: NDArray[np.bool_]) -> float:
    """The shift, in frames, under which the flipped bits lie closest to flipping back."""
    reach = 2 / _PHASES
    scale = np.where(stored, np.float32(-1), np.float32(1)) / np.sqrt(sums)
    before, here, after = (_between(changes, inner, each) * scale for each in (-reach, 0, reach))
    at_risk = np.maximum(before, after) > 0
    slope, curve = (after - before)[at_risk] / 2, (after + before - 2 * here)[at_risk] / 2
    here = here[at_risk].astype(np.float64)
    best = scipy.optimize.minimize_scalar(
        lambda shift: np.maximum(here + shift * (slope + shift * curve), 0).sum(),
        bounds=(-1, 1),
        options={"xatol": 1e-5},
    )
    # At the very minimum one bit is a tie, which a change of gain could tip. So step off it.
    return round(float(best.x), 3) * reach if best.fun < np.maximum(here, 0).sum() else 0.0


def _between(changes: Cells, inner: slice, fraction: float) -> Cells:
    """The frames `inner`, a fraction of a hop later, by Lagrange interpolation."""
    total = np.zeros_like(changes[inner])
    for tap in _TAPS:
        others = _TAPS[tap != _TAPS]
        weight = np.float32(np.prod((fraction - others) / (tap - others)))
        total += weight * changes[inner.start + tap : inner.stop + tap]
    return total
