"""The attempts that a search makes, from the cheapest and likeliest on."""

from dataclasses import dataclass

from fingerprint.engines.protocol import Turn
from fingerprint.engines.quad.grouping import Quads, Zone, group_quads
from fingerprint.engines.quad.hashing import Tolerance
from fingerprint.signal.query import Query

_EVERYDAY = (0.67, 1.47)
_ANY = (0.47, 2.1)
# A peak in the shadow of a louder one is seldom among the track's own.
_SHADOW_WEIGHT = 4


@dataclass(frozen=True)
class Stage:
    """Which quads of the query to form, and how widely to look for each."""

    turn: Turn
    # The zone in which a root finds its partners, and how many it takes.
    nearest_s: float
    farthest_s: float
    partners: int
    # A short query gets more quads a second than this, until it has `least_quads` in all.
    quads_per_second: int
    least_quads: int
    tolerance: Tolerance
    # How many postings may be read for the average quad. This caps the cost in a large catalog.
    postings_per_quad: int

    def quads(self, query: Query) -> Quads:
        rate = max(self.quads_per_second, round(self.least_quads / max(query.duration_s, 1)))
        merits = query.peaks["strength"] - _SHADOW_WEIGHT * query.peaks["shadow"]
        zone = Zone(self.nearest_s, self.farthest_s, self.partners, rate, rate)
        return group_quads(query.peaks, merits, zone)


STAGES = (
    Stage(Turn.FIRST, 0.1, 1.35, 6, 30, 400, Tolerance(0.18, 0.012, _EVERYDAY, _ANY), 800),
    Stage(Turn.FAR, 0.08, 1.6, 10, 200, 4000, Tolerance(0.3, 0.022, _EVERYDAY, _ANY), 600),
    Stage(Turn.FAR, 0.18, 2.5, 12, 60, 1200, Tolerance(0.2, 0.024, (0.47, 0.75), _ANY), 150),
    Stage(Turn.FAR, 0.05, 0.85, 7, 60, 1200, Tolerance(0.25, 0.014, (1.35, 2.1), _ANY), 150),
    Stage(Turn.WIDE, 0.08, 1.6, 14, 600, 9000, Tolerance(0.4, 0.03, _EVERYDAY, _ANY), 300),
)
