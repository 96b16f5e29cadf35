"""Fits a rough alignment to the peaks that a track and a query share, and weighs them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.alignment import Alignment
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN
from fingerprint.signal.query import Query

Floats = NDArray[np.float64]

# A peak that survives lands near its place: usually very near, sometimes only roughly.
_TIGHT_S, _LOOSE_S, _REACH_S = 0.008, 0.026, 0.065
_TIGHT_BINS, _LOOSE_BINS, _REACH_BINS = 0.13, 0.45, 1.2
_LOOSE_SHARE = 0.25
# Which frequencies are common is judged from this far around a peak.
_HARMONY_S = 4.0
# The share of a track's strongest peaks that a distorted query keeps, and its fall with strength.
_SURVIVAL, _SURVIVAL_SLOPE = 0.6, 0.25
# The partials of a chord or two agree all at once, and say less than their number suggests. So
# the best moment of a match counts for only a part.
_BURST_S, _BURST_DISCOUNT = 1.2, 0.6
# What `_weigh` expects of an untested peak; such peaks neither help nor harm.
_UNTESTED = -2
_MISS = -1
# The first fit reaches this far each way, and each later one this many times as far.
_FIRST_REACH_S, _WIDENING = 1.3, 1.8
# A fit that reaches this far and has less than these log odds is given up.
_PATIENCE_S, _HOPELESS = 4.0, 7.0


@dataclass(frozen=True)
class Trace:
    """Each peak of the track that falls within the query: where, and what it says of a match."""

    query_s: Floats
    bins: Floats
    log_odds: Floats
    # The query's peaks that were found near one of them.
    partners: NDArray[np.int64]


def chances_of(query: Query) -> Floats:
    """For each peak, the chance that music with this rhythm and these notes has one there."""
    return _chances(query.peaks, np.argsort(query.peaks["bin"]))


def trace(query: Query, track: Peaks, alignment: Alignment) -> Trace:
    """Tests every peak of `track` that `alignment` puts within the query."""
    track = track[slice(*_between(track, alignment, 0.0, query.duration_s))]
    partners, log_odds, _ = _weigh(query.peaks, query.derived(chances_of), track, alignment)
    _, first, end = _best_burst(track, log_odds)
    log_odds[first:end] *= 1 - _BURST_DISCOUNT
    tested = partners != _UNTESTED
    query_s = alignment.query_time(track["time_s"][tested])
    bins = track["bin"][tested] * alignment.pitch
    return Trace(query_s, bins, log_odds[tested], partners[partners >= 0])


def refine(query: Query, track: Peaks, guess: Alignment) -> tuple[Alignment, float]:
    """Fits an alignment that is good near `guess.query_s` to ever more of the query.

    Returns the fit and the evidence, in log odds, of its best stretch.
    """
    return _refine(query.peaks, query.derived(chances_of), query.duration_s, track, guess)


@kernel
def _closeness(distance: float, tight: float, loose: float) -> float:
    """1 at no distance. Each bell is a squared Lorentzian, which is cheaper than a Gaussian."""
    near = 1 / (1 + (distance / tight) ** 2 / 3)
    far = 1 / (1 + (distance / loose) ** 2 / 3)
    return (1 - _LOOSE_SHARE) * near * near + _LOOSE_SHARE * far * far


@kernel
def _chances(peaks: Peaks, by_frequency: NDArray[np.int64]) -> Floats:
    """Peaks at about the same time, times peaks at about the same frequency, over all peaks.

    Music shares beats and semitones, so a uniform chance would flatter wrong tracks.
    """
    count = len(peaks)
    alike = np.ones(count)
    for place in range(count):
        peak = peaks[by_frequency[place]]
        for other_place in range(place + 1, count):
            other = peaks[by_frequency[other_place]]
            if other["bin"] - peak["bin"] > _REACH_BINS:
                break
            if abs(other["time_s"] - peak["time_s"]) <= _HARMONY_S:
                closeness = _closeness(other["bin"] - peak["bin"], _TIGHT_BINS, _LOOSE_BINS)
                alike[by_frequency[place]] += closeness
                alike[by_frequency[other_place]] += closeness
    chances = np.ones(count)
    first = end = 0
    for index in range(count):
        time_s = peaks[index]["time_s"]
        while peaks[first]["time_s"] < time_s - _HARMONY_S:
            first += 1
        while end < count and peaks[end]["time_s"] <= time_s + _HARMONY_S:
            end += 1
        for later in range(index + 1, count):
            if peaks[later]["time_s"] - time_s > _REACH_S:
                break
            closeness = _closeness(peaks[later]["time_s"] - time_s, _TIGHT_S, _LOOSE_S)
            chances[index] += closeness
            chances[later] += closeness
        chances[index] *= alike[index] / (end - first)
    return chances


@kernel
def _first_at(peaks: Peaks, time_s: float) -> int:
    low, high = 0, len(peaks)
    while low < high:
        middle = (low + high) // 2
        if peaks[middle]["time_s"] < time_s:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _between(track: Peaks, fit: Alignment, start_s: float, end_s: float) -> tuple[int, int]:
    """The range of the track's peaks that falls between two moments of the query."""
    first = _first_at(track, fit.track_s + (start_s - fit.query_s) * fit.tempo)
    return first, _first_at(track, fit.track_s + (end_s - fit.query_s) * fit.tempo)


@kernel
def _weigh(
    peaks: Peaks, chances: Floats, track: Peaks, fit: Alignment
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Per peak of the track: its partner in the query, its log odds, and its weight in a fit."""
    partners = np.full(len(track), _UNTESTED)
    log_odds, weights = np.zeros(len(track)), np.zeros(len(track))
    first = -1
    for index in range(len(track)):
        time_s = fit.query_s + (track[index]["time_s"] - fit.track_s) / fit.tempo
        at_bin = track[index]["bin"] * fit.pitch
        if at_bin < LOWEST_BIN or at_bin > HIGHEST_BIN:
            continue
        if first < 0:
            first = _first_at(peaks, time_s - _REACH_S)
        while first < len(peaks) and peaks[first]["time_s"] < time_s - _REACH_S:
            first += 1
        partners[index], ratio = _MISS, 0.0
        for other in range(first, len(peaks)):
            late_s, sharp = peaks[other]["time_s"] - time_s, peaks[other]["bin"] - at_bin
            if late_s > _REACH_S:
                break
            if abs(sharp) <= _REACH_BINS:
                likeness = _closeness(late_s, _TIGHT_S, _LOOSE_S) / chances[other]
                likeness *= _closeness(sharp, _TIGHT_BINS, _LOOSE_BINS)
                if likeness > ratio:
                    partners[index], ratio = other, likeness
        survival = _SURVIVAL / (1 - _SURVIVAL_SLOPE * track[index]["strength"])
        odds = 1 - survival + survival * ratio
        log_odds[index], weights[index] = np.log(odds), survival * ratio / odds
    return partners, log_odds, weights


@kernel
def _best_run(log_odds: Floats) -> tuple[int, int, float]:
    best, first, total = (0, 0, 0.0), 0, 0.0
    for index in range(len(log_odds)):
        if total <= 0:
            first, total = index, 0.0
        total += log_odds[index]
        if total > best[2]:
            best = (first, index + 1, total)
    return best


@kernel
def _best_burst(track: Peaks, log_odds: Floats) -> tuple[float, int, int]:
    """The most evidence that falls within `_BURST_S`, and the range of peaks that gives it."""
    best = (0.0, 0, 0)
    for first in range(len(track)):
        total = 0.0
        for index in range(first, len(track)):
            if track[index]["time_s"] - track[first]["time_s"] > _BURST_S:
                break
            total += log_odds[index]
            if total > best[0]:
                best = (total, first, index + 1)
    return best


@kernel
def _fit(
    peaks: Peaks, track: Peaks, partners: NDArray[np.int64], weights: Floats, fit: Alignment
) -> Alignment:
    """Weighted least squares. With few hits close together, the tempo stays near its last value."""
    total = query_s = track_s = 0.0
    for index in range(len(track)):
        if partners[index] >= 0:
            total += weights[index]
            query_s += weights[index] * peaks[partners[index]]["time_s"]
            track_s += weights[index] * track[index]["time_s"]
    if total < 1:
        return fit
    query_s, track_s = query_s / total, track_s / total
    spread, covariance = 0.1, 0.1 / fit.tempo
    square = product = 0.0
    for index in range(len(track)):
        if partners[index] >= 0:
            stored, heard, weight = track[index], peaks[partners[index]], weights[index]
            spread += weight * (stored["time_s"] - track_s) ** 2
            covariance += weight * (stored["time_s"] - track_s) * (heard["time_s"] - query_s)
            square += weight * stored["bin"] ** 2
            product += weight * stored["bin"] * heard["bin"]
    return Alignment(query_s, track_s, spread / covariance, product / square)


@kernel
def _refine(
    peaks: Peaks, chances: Floats, duration_s: float, track: Peaks, fit: Alignment
) -> tuple[Alignment, float]:
    centre_s, reach_s = fit.query_s, _FIRST_REACH_S / _WIDENING
    evidence, whole = 0.0, 0
    while True:
        start_s, end_s = max(centre_s - reach_s, 0.0), min(centre_s + reach_s, duration_s)
        first, end = _between(track, fit, start_s, end_s)
        nearby = track[first:end]
        partners, log_odds, weights = _weigh(peaks, chances, nearby, fit)
        first, end, evidence = _best_run(log_odds)
        whole += start_s == 0 and end_s == duration_s
        if whole == 3 or (reach_s > _PATIENCE_S and evidence < _HOPELESS):
            burst = _best_burst(nearby[first:end], log_odds[first:end])[0]
            return fit, evidence - _BURST_DISCOUNT * burst
        if reach_s < 2 * _FIRST_REACH_S:
            first, end = 0, len(nearby)
        fit = _fit(peaks, nearby[first:end], partners[first:end], weights[first:end], fit)
        reach_s *= _WIDENING
