"""The speeds and tempos at which a query's landmarks are looked up, and what each may cost."""

from dataclasses import dataclass
from math import exp, log

from fingerprint.engines.protocol import USUAL_PATIENCE, Turn

# Budgets are for a catalog of this many seconds, 12 hours.
_BASE_S = 43_200
# A key holds whole bins, so pitch needs finer steps than tempo alone does.
_PITCH_STEP, _TEMPO_STEP = 0.004, 0.007

Factors = tuple[float, float]


@dataclass(frozen=True)
class Sweep:
    """At each of its `factors`, a tempo and a pitch, the best `pairs` of the query cast up to
    `votes` votes, and the best `offsets` are screened."""

    turn: Turn
    factors: tuple[Factors, ...]
    pairs: int
    votes: int
    offsets: int
    # Votes and offsets grow with the catalog's size to this power.
    growth: float
    slack_bins: float = 0.0
    patience: int = USUAL_PATIENCE

    def budget(self, table_s: float, catalog_s: float) -> tuple[int, int]:
        """A table's share of the offsets and of the votes."""
        share = (catalog_s / _BASE_S) ** self.growth * min(table_s / catalog_s, 1)
        share = max(share, min(table_s / _BASE_S, 1), 0.25)
        return round(self.offsets * share**0.7), round(self.votes * share)


def _steps(low: float, high: float, step: float) -> list[float]:
    """Neighbouring ranges share no step, and none is 1."""
    return [exp(n * step) for n in range(round(log(low) / step), round(log(high) / step)) if n]


def _speeds(low: float, high: float) -> tuple[Factors, ...]:
    return tuple((each, each) for each in _steps(low, high, _PITCH_STEP))


def _tempos(low: float, high: float) -> tuple[Factors, ...]:
    return tuple((each, 1.0) for each in _steps(low, high, _TEMPO_STEP))


def _pitches(low: float, high: float) -> tuple[Factors, ...]:
    return tuple((1.0, each) for each in _steps(low, high, _PITCH_STEP))


_OWN = ((1.0, 1.0),)
# Radio plays up to 4% fast, and film on television 4% fast or slow. A deck reaches 8%.
_RADIO = _speeds(0.994, 1.048)
_DECK = _speeds(0.916, 0.994) + _speeds(1.048, 1.088) + _tempos(0.916, 1.092)
_SLOWED = _speeds(0.74, 0.916)
_WIDER = _speeds(0.68, 0.74) + _speeds(1.088, 1.36) + _tempos(0.7, 0.916) + _tempos(1.092, 1.36)

SWEEPS = (
    Sweep(Turn.FIRST, _OWN, 5000, 25_000, 30, 0.4, patience=1),
    Sweep(Turn.SECOND, _OWN, 22_000, 140_000, 250, 0.6, slack_bins=0.15, patience=2),
    Sweep(Turn.RESCALED, _OWN, 36_000, 250_000, 500, 0.6, slack_bins=0.2, patience=6),
    Sweep(Turn.RESCALED, _RADIO, 4000, 30_000, 20, 0.7),
    Sweep(Turn.RESCALED, _DECK, 3500, 24_000, 20, 0.45),
    Sweep(Turn.RESCALED, _SLOWED, 1500, 10_000, 8, 0.4),
    Sweep(Turn.WIDE, _OWN, 60_000, 600_000, 2000, 0.7, slack_bins=0.3, patience=8),
    Sweep(Turn.WIDE, _RADIO + _DECK + _SLOWED, 12_000, 100_000, 100, 0.6, patience=8),
    Sweep(Turn.WIDE, _WIDER + _pitches(0.885, 1.13), 4000, 30_000, 30, 0.6, patience=8),
)
