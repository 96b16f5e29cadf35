"""Fits the model by gradient descent, on the evidence that whole alignments get."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.calibration.examples import Example
from fingerprint.signal.kernels import kernel
from fingerprint.verify.scores import CONDITIONS, PeakScores
from fingerprint.verify.verifiers.landmark.model import COST, MOST_PENALTY, MOST_WEIGHT, Model
from fingerprint.verify.verifiers.landmark.observation import CONTRASTS, FEATURES
from fingerprint.verify.viterbi import CHANGE, Viterbi

_UNITS, _BATCH, _ROUNDS, _EPOCHS = 32, 64, 6, 3
_RATE, _DECAY, _MOMENTS = 0.012, 0.015, (0.9, 0.99)
# True alignments are pushed over one level and wrong ones under another, the latter harder.
_TRUE_ABOVE, _WRONG_BELOW, _WRONG_WEIGHT = 14.0, 5.0, 1.2
# Each round takes the examples whose evidence is in doubt, and this share of the others.
_IN_DOUBT, _OTHERS_SHARE = (-6.0, 50.0), 0.12
# So that a play has sharp ends, each condition must lose this much a peak where the track is not.
# In the first, a clear copy should gain this much.
_DRIFTS, _CLEAR_GAIN, _DRIFT_WEIGHT = np.array([-0.4, -0.1, -0.025]), 0.85, 0.5
_CLEAR_FROM = 0.25
# The last condition is for plays so faint that they need this many times a clip's length.
_LONGER, _LONGER_FROM_S, _LONGER_WEIGHT = 2.5, 4.0, 0.25


def weighted(
    groups: Mapping[str, Iterable[Example]], weights: Mapping[str, int], wrong: Mapping[str, int]
) -> list[Example]:
    """Each example as often as its group's weight, and a wrong one so many times more."""
    return [
        each
        for group, members in groups.items()
        for each in members
        for _ in range(weights.get(group, 1) * (1 if each.end else wrong.get(group, 1)))
    ]


def save(model: Model, path: Path, **facts: Any) -> None:
    """One line for each fact, and then one for each part of the model, to four decimals."""
    parts = {name: part.astype(float).round(4).tolist() for name, part in model._asdict().items()}
    lines = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in (facts | parts).items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def first_guess(seed: int) -> Model:
    """Believes a peak's own contrast, and knows nothing of its circumstances."""
    rng = np.random.default_rng(seed)
    blend = np.zeros((CONTRASTS, CONDITIONS))
    blend[0] = 0.6
    inner = rng.normal(0, 0.3, (len(FEATURES) - CONTRASTS, _UNITS))
    outer = rng.normal(0, 0.03, (_UNITS, 2 * CONDITIONS))
    parts = blend, inner, np.zeros(_UNITS), outer, np.array([0.6, -0.2, -0.7, -0.6, -1.6, -2.2])
    return Model._make(each.astype(np.float32) for each in parts)


def train(examples: Sequence[Example], seed: int, strictness: float = 0.0) -> Model:
    """With `strictness`, a wrong example pulls up to that much harder the nearer it is believed."""
    rng, model = np.random.default_rng(seed), first_guess(seed)
    adam = _Adam(model)
    for turn in range(_ROUNDS):
        chosen = [
            each
            for each in examples
            if rng.random() < (_OTHERS_SHARE if turn else 0.2)
            or (turn and _is_in_doubt(model, each))
        ]
        batches = [
            batch
            for _ in range(_EPOCHS)
            for batch in np.array_split(rng.permutation(len(chosen)), len(chosen) // _BATCH + 1)
        ]
        for number, batch in enumerate(batches):
            done = (turn + number / len(batches)) / _ROUNDS
            gradients = _gradients(model, [chosen[each] for each in batch], strictness)
            adam.step(gradients, _RATE * (1 - done))
    return model


class _Adam:
    """Kingma and Ba's optimiser, with weight decay."""

    def __init__(self, model: Model) -> None:
        self._model, self._steps = model, 0
        self._means, self._squares = ([np.zeros_like(each) for each in model] for _ in range(2))

    def step(self, gradients: list[np.ndarray], rate: float) -> None:
        self._steps += 1
        parts = zip(self._model, gradients, self._means, self._squares, strict=True)
        # What acts on the log odds directly takes smaller steps.
        for (part, gradient, mean, square), pace in zip(parts, (0.4, 1, 1, 0.4, 0.4), strict=True):
            mean += (1 - _MOMENTS[0]) * (gradient - mean)
            square += (1 - _MOMENTS[1]) * (gradient**2 - square)
            spread = np.sqrt(square / (1 - _MOMENTS[1] ** self._steps)) + 1e-7
            part -= rate * (pace * mean / (1 - _MOMENTS[0] ** self._steps) / spread + _DECAY * part)


def _is_in_doubt(model: Model, example: Example) -> bool:
    total = evidence(model, example)
    return total < _IN_DOUBT[1] if example.end else total > _IN_DOUBT[0]


def evidence(model: Model, example: Example) -> float:
    """As a search adds it up."""
    seen = example.seen
    return Viterbi.of(PeakScores(seen.query_s, seen.bins, model.log_odds(seen))).evidence


def _gradients(model: Model, batch: list[Example], strictness: float) -> list[np.ndarray]:
    features = np.concatenate([each.seen.features for each in batch])
    emphasis = np.concatenate([each.seen.emphasis for each in batch])
    terms = model.terms(features, emphasis)
    log_odds, pulls, start = terms.log_odds, np.zeros_like(terms.weights), 0
    for example in batch:
        own = slice(start, start := start + len(example.seen.bins))
        _pull(log_odds[own], example, strictness, pulls[own])
    units, contrasts, weights, penalties = terms
    blend = pulls * weights * (1 - contrasts**2)
    by_weight = pulls * (contrasts - 2 * COST * weights) * weights * (1 - weights / MOST_WEIGHT)
    by_penalty = -pulls * penalties * (1 - penalties / (MOST_PENALTY * emphasis[:, None]))
    outer = 2 * np.hstack((by_weight, by_penalty))
    inner = outer @ model.outer.T * (units > 0)
    ones = np.ones(len(units), np.float32)
    heard, around = features[:, :CONTRASTS], features[:, CONTRASTS:]
    return [heard.T @ blend, around.T @ inner, ones @ inner, units.T @ outer, ones @ outer]


def _pull(log_odds: np.ndarray, example: Example, strictness: float, pulls: np.ndarray) -> None:
    """The slope of the loss at each peak and condition. A hopeless example pulls less and less."""
    totals, firsts, ends = _accounts(log_odds, example.first, example.end)
    if not example.end:
        for condition, excess in enumerate(totals - _WRONG_BELOW):
            pull = _WRONG_WEIGHT * expit(excess / 1.5) / (1 + max(excess, 0) / 20)
            pull *= 1 + strictness * min(max(excess / (_TRUE_ABOVE - _WRONG_BELOW), 0), 1)
            pulls[firsts[condition] : ends[condition], condition] += pull
        lacking = np.clip(log_odds.mean(axis=0) / -_DRIFTS + 1, 0, 1)
        pulls += _DRIFT_WEIGHT * 10 * lacking / len(log_odds)
        return

    def pull_up(total: float) -> float:
        return expit((_TRUE_ABOVE - total) / 3) / (1 + max(_TRUE_ABOVE - total - 8, 0) / 8)

    played, best = pulls[example.first : example.end], int(totals[:-1].argmax())
    played[:, best] -= pull_up(totals.max())
    if example.seconds > _LONGER_FROM_S and not example.first:
        played[:, -1] -= _LONGER_WEIGHT * pull_up(max(_LONGER * totals[-1], totals[0]))
    if totals.max() > _CLEAR_FROM * len(played) + _TRUE_ABOVE:
        short = _CLEAR_GAIN - totals[0] / len(played)
        played[:, 0] -= _DRIFT_WEIGHT * 40 * max(short, 0) / len(played)


@kernel
def _accounts(
    log_odds: np.ndarray, first: int, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each condition alone, the evidence as a viterbi has it, and the peaks that give it.

    A true alignment is held to the peaks over which it plays.
    """
    count, best = len(log_odds), np.full(CONDITIONS, -np.inf)
    firsts, ends = np.zeros(CONDITIONS, np.int64), np.zeros(CONDITIONS, np.int64)
    for condition in range(CONDITIONS):
        total, begun = -CHANGE * (first > 0), first
        for peak in range(first, end or count):
            if not end and total < -CHANGE:
                total, begun = -CHANGE, peak
            total += log_odds[peak, condition]
            ended = total - CHANGE * (peak < count - 1)
            if ended > best[condition] and (not end or peak == end - 1):
                best[condition], firsts[condition], ends[condition] = ended, begun, peak + 1
    return best, firsts, ends
