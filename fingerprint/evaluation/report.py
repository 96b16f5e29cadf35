"""The outcome of an evaluation, as a table, as JSON and as a plot."""

import os
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from fingerprint.evaluation.scoring import FamilyScore, Trial, score_families


@dataclass(frozen=True)
class Report:
    """How `engine` did in `trials` against a catalog of so many `tracks`."""

    engine: str
    tracks: int
    trials: list[Trial] = field(repr=False)
    warnings: list[str] = field(default_factory=list)

    columns: ClassVar[tuple[str, ...]] = (
        "Distortion",
        "Queries",
        "Accuracy",
        "Wrong",
        "Placed",
        "Tempo error",
        "Pitch error",
    )

    @property
    def families(self) -> list[FamilyScore]:
        return score_families(self.trials)

    def rows(self) -> list[tuple[str, ...]]:
        """The cells under `columns`."""
        return [
            (
                row.family,
                str(row.queries),
                _cell(row.accuracy, ".3f"),
                str(row.wrong),
                _cell(row.placed, ".2f"),
                _cell(row.tempo_error, ".3%"),
                _cell(row.pitch_error, ".3%"),
            )
            for row in self.families
        ]

    def summary(self) -> str:
        return (
            "Found {right:,} of {known_queries:,} known excerpts among {tracks:,} tracks, "
            "and named the wrong track for {wrong_tracks:,}. "
            "False matches: {false_matches:,} in {unknown_queries:,} unknown excerpts."
        ).format(**self._totals())

    def to_dict(self) -> dict[str, Any]:
        """`mistakes` lists every wrong track and false match, so that one can listen to them."""
        mistakes = [
            {
                "family": trial.family,
                "source": trial.source,
                "position": trial.position,
                "named": trial.match.name,
                "named_position": trial.match.position,
                "score": trial.match.score,
            }
            for trial in self.trials
            if trial.match and trial.is_wrong
        ]
        return {
            "engine": self.engine,
            **self._totals(),
            "families": [asdict(row) for row in self.families],
            "mistakes": mistakes,
            "warnings": self.warnings,
        }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws accuracy by distortion and by scale factor. The suffix chooses the format."""
        from fingerprint.evaluation.plots import draw

        draw(self.trials, path, f"Engine: {self.engine}. {self.summary()}", with_bars=True)

    def _totals(self) -> dict[str, int]:
        known = [trial for trial in self.trials if trial.is_known]
        unknown = [trial for trial in self.trials if not trial.is_known]
        return {
            "tracks": self.tracks,
            "known_queries": len(known),
            "right": sum(trial.is_right for trial in known),
            "wrong_tracks": sum(trial.is_wrong for trial in known),
            "unknown_queries": len(unknown),
            "false_matches": sum(trial.is_wrong for trial in unknown),
        }


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
