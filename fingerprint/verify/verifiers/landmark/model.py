"""Turns what was seen at a peak into its log odds, in each condition.

    log odds = weight × contrast − COST × weight² − penalty

The first two terms are the log-likelihood ratio of a signal in noise, so only contrast can speak
for a track. A neural network with one hidden layer reads the peak's circumstances, and says how
much contrast to expect there and how far the query's level rules the track out. `python -m
benchmarks.accuracy.calibration` fits it all, so that its sums tell distorted copies from the music
that comes nearest to them.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fingerprint.parameters import MODEL_FILE
from fingerprint.verify.scores import CONDITIONS, Floats
from fingerprint.verify.verifiers.landmark.observation import CONTRASTS, Features, Observations

COMPRESSED_MODEL_FILE = MODEL_FILE.with_name("compressed_model.json")
MOST_WEIGHT, COST, MOST_PENALTY = 1.6, 0.25, 1.2


class Terms(NamedTuple):
    """The last three are shaped (peaks, CONDITIONS). `contrasts` lie between -1 and 1."""

    units: Features
    contrasts: Features
    weights: Features
    penalties: Features

    @property
    def log_odds(self) -> Floats:
        total = self.weights * (self.contrasts - COST * self.weights) - self.penalties
        return total.astype(np.float64)


class Model(NamedTuple):
    """`blend` mixes a peak's contrasts. `outer` gives the weights, then the penalties."""

    blend: Features
    inner: Features
    inner_bias: Features
    outer: Features
    outer_bias: Features

    def terms(self, features: Features, emphasis: Features) -> Terms:
        units = np.maximum(features[:, CONTRASTS:] @ self.inner + self.inner_bias, 0)
        shares = 0.5 + 0.5 * np.tanh(units @ self.outer + self.outer_bias)
        contrasts = np.tanh(features[:, :CONTRASTS] @ self.blend)
        weights, penalties = shares[:, :CONDITIONS], shares[:, CONDITIONS:] * emphasis[:, None]
        return Terms(units, contrasts, MOST_WEIGHT * weights, MOST_PENALTY * penalties)

    def log_odds(self, seen: Observations) -> Floats:
        return self.terms(seen.features, seen.emphasis).log_odds


@cache
def load_model() -> Model:
    return _load(MODEL_FILE)


@cache
def load_compressed_model() -> Model:
    """For compressed levels, in which a peak that is too quiet may only have been rounded away."""
    return _load(COMPRESSED_MODEL_FILE)


def _load(path: Path) -> Model:
    stored = json.loads(path.read_text())
    return Model._make(np.array(stored[name], np.float32) for name in Model._fields)
