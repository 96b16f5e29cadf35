"""A verifier lays what one engine stores of a track over a query, and scores each feature.

Landmarks are scored against the query's whole spectrogram, and tell the most. The other verifiers
serve where landmarks are lacking. All give log odds on one scale, and none of them decides.
"""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query
from fingerprint.verify.scores import Floats, PeakScores


class Points(NamedTuple):
    """Features in order of time. Those that sound alike share a tone, under 4,096."""

    times_s: Floats
    tones: NDArray[np.int64]


class Verifier(Protocol):
    """Built from a track's rows and its engine's parameters. Times are the query's own.

    A verifier inherits from this class to get the methods that have a default.
    """

    # A play is followed in steps of this length.
    step_s: float

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        """The best alignment near `guess`."""

    def search_tempo(self, query: Query, guess: Alignment) -> Alignment:
        """A guess at any tempo that also fits the moment of `guess`. By default, that one."""
        return guess

    def score(self, query: Query, alignment: Alignment) -> PeakScores:
        """A score for each feature that `alignment` puts within the query, in order of time."""

    def quietness_db(self, start_s: float, end_s: float) -> float:
        """How far a stretch of the track is under its usual level. 0 if the rows do not tell."""
        return 0.0

    def points(self) -> Points:
        """All of the track, for finding where it repeats itself."""


def verifier_for(engine: str, rows: NDArray[Any], parameters: Any) -> Verifier:
    # Imported on first use, as the engine is.
    module = import_module(f"{__name__}.{engine}")
    return getattr(module, f"{engine.title()}Verifier")(rows, parameters)
