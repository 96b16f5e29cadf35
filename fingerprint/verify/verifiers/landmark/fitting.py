"""Moves an alignment to where the query's spectrum is highest at the track's peaks."""

from typing import NamedTuple

import numpy as np

from fingerprint.engines.landmark.peaks import Peaks
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.contrast import COLUMNS, STEPS_PER_DEVIATION, Map, contrast_at
from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query
from fingerprint.verify.scores import Floats

# The first steps move a typical peak by a frame and a half, and by a quarter of a bin.
_STEP_S, _PITCH_STEP = 1.5 * FRAME_S, 0.002
_ROUNDS, _NARROWING, _MOST_STEPS, _MOST_REPEATS = 2, 0.55, 5, 3
_LARGEST_TEMPO_STEP = 0.02
# A climb that has come this far may have run out of steps, and starts afresh.
_FAR_TEMPO = 0.01
# Peaks this near an end of the query would come and go as the fit moves.
_EDGE_FRAMES = 6
# Contrast is capped, so a clear peak has a flat top. Its level has not, and a decibel of that
# counts for up to this many deviations, as the contrast rises through this range.
_PER_DB, _CLEAR_CONTRAST = 0.5, (0.6, 1.4)
# A guess with this much contrast is nearly exact already. A clear track needs only so many peaks.
_EXACT_CONTRAST, _ENOUGH_PEAKS = 1.1, 400
# A change of speed, a change of tempo or pitch alone, and both at once must add these log odds,
# as fitting noise does not, and this share of the contrast for each of them.
_PRICES, _SHARE_PER_LOG_ODDS = (3.0, 5.0, 12.0), 0.001
# A track is there with so many deviations. Kinds within this share of its contrast are in doubt.
_THERE, _IN_DOUBT = 5.0, 0.25
_SAME_TEMPO, _SAME_PITCH = 0.001, 0.0005
# Another tempo this near may also have begun this much earlier or later, for each second.
_NEAR_TEMPO, _SLIP = 0.12, 0.035


class _Target(NamedTuple):
    """The peaks to fit, and the query. Levels count by `per_db`, in steps of contrast."""

    contrast: Map
    levels: Levels
    frames: Floats
    bins: Floats
    per_db: float


class Fit(NamedTuple):
    """`price` is the log odds against its kind of change."""

    price: float
    alignment: Alignment


def fits_near(query: Query, peaks: Peaks, guess: Alignment) -> list[Fit]:
    """Climbs from `guess`, and then prefers the usual kinds of change.

    Most audio plays as it was stored, and most of the rest has only its speed, its tempo or its
    pitch changed. A short or faint clip fits those far more exactly than two free factors.
    Where the track is there but faint, contrast cannot choose, and several kinds are given.
    """
    frames = guess.query_time(peaks.frames * FRAME_S) / FRAME_S
    inside = (frames >= _EDGE_FRAMES) & (frames < len(query.levels) - _EDGE_FRAMES)
    inside &= peaks.bins * guess.pitch < COLUMNS - 12
    if not (count := int(np.count_nonzero(inside))):
        return [Fit(0.0, guess)]
    stored = peaks.frames[inside].astype(np.float64), peaks.bins[inside]
    middle_s = stored[0].mean() * FRAME_S
    target = _Target(query.contrast.values, query.levels, *stored, 0.0)
    free, contrast = guess, _total(target, guess)
    if contrast < _EXACT_CONTRAST * count * STEPS_PER_DEVIATION:
        free = _climb(target, guess, 0)
        contrast = _total(target, free)
    if clarity := float(np.interp(contrast / count / STEPS_PER_DEVIATION, _CLEAR_CONTRAST, (0, 1))):
        every = count // _ENOUGH_PEAKS + 1
        frames, bins = (np.ascontiguousarray(each[::every]) for each in stored)
        per_db = clarity * _PER_DB * STEPS_PER_DEVIATION
        target = _Target(query.contrast.values, query.levels, frames, bins, per_db)
        start = max(guess, free, key=lambda each: _total(target, each))
        free = _climb(target, start.at(start.query_time(middle_s)), 1)
        if abs(free.tempo / guess.tempo - 1) > _FAR_TEMPO:
            free = _climb(target, free, 0)
        count, contrast = len(target.bins), contrast / every
    # A sum of z deviations is worth z² / 2 in log odds.
    per_log_odds = count * STEPS_PER_DEVIATION**2 / max(contrast, count**0.5 * STEPS_PER_DEVIATION)
    per_log_odds += _SHARE_PER_LOG_ODDS * max(contrast, 0)
    query_s, track_s, tempo, pitch = free.at(free.query_time(middle_s))
    speed, alone, both = _PRICES
    kinds = (
        (0, 1.0, 1.0),
        (speed, pitch, pitch),
        (speed, tempo, tempo),
        (alone, tempo, 1.0),
        (alone, 1.0, pitch),
        (both, tempo, pitch),
    )
    fits = [Fit(price, Alignment(query_s, track_s, *factors)) for price, *factors in kinds]
    totals = {fit: _total(target, fit.alignment) for fit in fits}
    best = max(fits, key=lambda fit: totals[fit] - fit.price * per_log_odds)
    if clarity or contrast < _THERE * count**0.5 * STEPS_PER_DEVIATION:
        return [best]
    distinct: list[Fit] = []
    for fit in fits:
        is_close = totals[fit] >= totals[best] - _IN_DOUBT * contrast
        if is_close and not any(_is_same_change(fit, cheaper) for cheaper in distinct):
            distinct.append(fit)
    return distinct


def _is_same_change(one: Fit, other: Fit) -> bool:
    (*_, tempo, pitch), (*_, other_tempo, other_pitch) = one.alignment, other.alignment
    return abs(tempo - other_tempo) < _SAME_TEMPO and abs(pitch - other_pitch) < _SAME_PITCH


def find_tempo(
    query: Query, peaks: Peaks, guess: Alignment, tempos: tuple[float, float]
) -> Alignment:
    """Turns `guess` about its moment, through every tempo in a range."""
    reach_s = max(guess.query_s, query.duration_s - guess.query_s, 1.0)
    step_s = 2 * _STEP_S
    tried = np.exp(np.arange(np.log(tempos[0]), np.log(tempos[1]), step_s / reach_s))
    slips = np.where(np.abs(tried / guess.tempo - 1) < _NEAR_TEMPO, _SLIP * reach_s / step_s, 0)
    columns = np.rint(peaks.bins * guess.pitch).clip(0, COLUMNS - 1).astype(np.int64)
    after = peaks.frames.astype(np.float64) - guess.track_s / FRAME_S
    tempo, late = _scan(
        query.contrast.values, after, columns, guess.query_s / FRAME_S, tried, slips.round()
    )
    return Alignment(guess.query_s + late * FRAME_S, guess.track_s, tempo, guess.pitch)


@kernel
def _scan(
    contrast: Map, after: Floats, columns: np.ndarray, pivot: float, tempos: Floats, slips: Floats
) -> tuple[float, float]:
    """The tempo and the delay in frames with the most contrast, for the peaks that they cover."""
    best, most = (1.0, 0.0), -np.inf
    for number in range(len(tempos)):
        per_frame = 1 / tempos[number]
        for slip in range(-int(slips[number]), int(slips[number]) + 1):
            late = slip * 2 * _STEP_S / FRAME_S
            total, count = 0.0, 0
            for peak in range(len(after)):
                frame = np.uint64(np.int64(pivot + late + 0.5 + after[peak] * per_frame))
                if frame < np.uint64(len(contrast)):
                    total += contrast[frame, np.uint64(columns[peak])]
                    count += 1
            if total / np.sqrt(count + 1) > most:
                best, most = (tempos[number], late), total / np.sqrt(count + 1)
    return best


@kernel
def _level_at(levels: Levels, frame: int, at_bin: float) -> float:
    """On the parabola through the three nearest bins."""
    row, column = levels[np.uint64(frame)], max(round(at_bin), 1)
    below, here, above = (
        row[np.uint64(column - 1)],
        row[np.uint64(column)],
        row[np.uint64(column + 1)],
    )
    beyond = at_bin - column
    return here + beyond * (above - below + beyond * (above + below - 2 * here)) / 2


@kernel
def _total(target: _Target, fit: Alignment) -> float:
    contrast, levels, frames, bins, per_db = target
    origin, per_frame = (fit.query_s - fit.track_s / fit.tempo) / FRAME_S, 1 / fit.tempo
    total = 0.0
    for peak in range(len(frames)):
        place = min(max(origin + frames[peak] * per_frame, 0.0), len(contrast) - 1.001)
        frame, at_bin = int(place), min(bins[peak] * fit.pitch, COLUMNS - 2.0)
        before, after = (
            contrast_at(contrast, frame, at_bin),
            contrast_at(contrast, frame + 1, at_bin),
        )
        if per_db:
            before += per_db * _level_at(levels, frame, at_bin)
            after += per_db * _level_at(levels, frame + 1, at_bin)
        total += before + (after - before) * (place - frame)
    return total


@kernel
def _moved(fit: Alignment, axis: int, by: float) -> Alignment:
    return Alignment(
        fit.query_s,
        fit.track_s + by * (axis == 0),
        fit.tempo * (1 + by * (axis == 1)),
        fit.pitch * (1 + by * (axis == 2)),
    )


@kernel
def _climb(target: _Target, fit: Alignment, first_round: int) -> Alignment:
    """Along one axis at a time: walks uphill, and ends at the vertex of a parabola."""
    first_s, last_s = target.frames[0] * FRAME_S, target.frames[-1] * FRAME_S
    lever_s = max(abs((first_s + last_s) / 2 - fit.track_s), (last_s - first_s) / 3, 0.1)
    steps = (_STEP_S, min(_STEP_S / lever_s, _LARGEST_TEMPO_STEP), _PITCH_STEP)
    turn, repeats = first_round, _MOST_REPEATS
    while turn < first_round + _ROUNDS:
        walked = 0
        for axis in (0, 2, 1):
            step = steps[axis] * _NARROWING**turn
            here = _total(target, fit)
            below = _total(target, _moved(fit, axis, -step))
            above = _total(target, _moved(fit, axis, step))
            if below > above:
                step, below, above = -step, above, below
            for _ in range(_MOST_STEPS):
                if above <= here:
                    break
                fit, below, here, walked = _moved(fit, axis, step), here, above, walked + 1
                above = _total(target, _moved(fit, axis, step))
            if here >= above and 2 * here > below + above:
                fit = _moved(fit, axis, step * (above - below) / (2 * (2 * here - below - above)))
        # Position and tempo may lie on a ridge, which takes several rounds to climb.
        if walked and repeats:
            repeats -= 1
        else:
            turn += 1
    return fit
