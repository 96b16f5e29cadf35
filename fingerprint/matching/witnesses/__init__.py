"""A witness lays what one engine stores of a track over a query, and says what it sees there.

Landmarks are weighed against the query's whole spectrogram, and tell the most. The other witnesses
speak where those are lacking. All give log odds on one scale, and none of them decides.
"""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fingerprint.matching.marks import Floats, Marks
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query


class Points(NamedTuple):
    """Features in order of time. Those that sound alike share a tone, under 4,096."""

    times_s: Floats
    tones: NDArray[np.int64]


class Witness(Protocol):
    """Built from a track's rows and its engine's parameters. Times are the query's own."""

    # A play is followed in steps of this length.
    step_s: float

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        """The best alignment near `guess`."""

    def turn(self, query: Query, guess: Alignment) -> Alignment:
        """A guess at any tempo that also fits the moment of `guess`. By default, that one."""

    def testify(self, query: Query, alignment: Alignment) -> Marks:
        """A mark for each feature that `alignment` puts within the query, in order of time."""

    def hush_db(self, start_s: float, end_s: float) -> float:
        """How far a stretch of the track is under its usual level. 0 if the rows do not tell."""

    def points(self) -> Points:
        """All of the track, for finding where it repeats itself."""


def witness_for(engine: str, rows: NDArray[Any], parameters: Any) -> Witness:
    # Imported on first use, as the engine is.
    return import_module(f"{__name__}.{engine}").Witness(rows, parameters)
