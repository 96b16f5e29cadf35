"""Judges answers against the truth, and sums them up by family."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from fingerprint.results import Match

PLACED_WITHIN_S = 0.25


@dataclass(frozen=True)
class Trial:
    """One query and its best match.

    The query was cut from `source` at `position`. `right_names` are the tracks that it may be
    taken for: its source, if that `is_known` to the catalog, and any that share its recording.
    """

    family: str
    source: str
    is_known: bool
    right_names: frozenset[str]
    position: float
    tempo: float
    pitch: float
    match: Match | None

    @property
    def is_right(self) -> bool:
        return self.match is not None and self.match.name in self.right_names

    @property
    def is_wrong(self) -> bool:
        return self.match is not None and not self.is_right


@dataclass(frozen=True)
class FamilyScore:
    """`accuracy` is None for unknown audio, and the figures after it are None without a hit.

    `placed` is the share of right answers with the right position. The errors are medians over
    the right answers, as shares of the true factor.
    """

    family: str
    queries: int
    wrong: int
    accuracy: float | None = None
    placed: float | None = None
    tempo_error: float | None = None
    pitch_error: float | None = None


def score_families(trials: Iterable[Trial]) -> list[FamilyScore]:
    """In the order in which the families first appear."""
    families: dict[str, list[Trial]] = {}
    for trial in trials:
        families.setdefault(trial.family, []).append(trial)
    return [score(family, members) for family, members in families.items()]


def score(family: str, trials: list[Trial]) -> FamilyScore:
    wrong = sum(trial.is_wrong for trial in trials)
    hits = [(trial, trial.match) for trial in trials if trial.match and trial.is_right]
    is_known = any(trial.is_known for trial in trials)
    if not (hits and is_known):
        return FamilyScore(family, len(trials), wrong, 0.0 if is_known else None)
    placed = sum(
        abs(match.position - trial.position - match.query_start * trial.tempo) <= PLACED_WITHIN_S
        for trial, match in hits
    )
    return FamilyScore(
        family,
        len(trials),
        wrong,
        accuracy=len(hits) / len(trials),
        placed=placed / len(hits),
        tempo_error=median(abs(match.tempo_scale / trial.tempo - 1) for trial, match in hits),
        pitch_error=median(abs(match.pitch_scale / trial.pitch - 1) for trial, match in hits),
    )
