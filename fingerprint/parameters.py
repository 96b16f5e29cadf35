"""Every parameter of a search, in one frozen record: `SearchParameters`.

A name ends in its unit: `_s` for seconds, `_db` for decibels, `_nats` for natural log odds, `_bins`
for steps of 7.8 Hz and `_share` for a part of a whole. The other values are counts or ratios.
What shapes stored fingerprints is in each engine's `parameters.py`. Constants that are compiled
into a kernel stand beside that kernel.
"""

import json
from dataclasses import dataclass, replace
from enum import IntEnum
from math import exp, log
from pathlib import Path

Range = tuple[float, float]

# The verifier's model and the threshold, which `benchmarks.accuracy.calibration` fits together.
MODEL_FILE = Path(__file__).parent / "verify/verifiers/landmark/model.json"


class Depth(IntEnum):
    """How far a search has gone. The cheapest and likeliest passes come first."""

    # Most clips are found at these two depths, which also look for a track under another.
    FIRST = 0
    SECOND = 1
    # More quads, tempo or pitch out to half and double, and the costlier look-ups.
    FAR = 2
    # Faint music at a changed speed, and the faintest at its own.
    RESCALED = 3
    # Wider ranges, and more of everything.
    WIDE = 4


@dataclass(frozen=True)
class QuadPass:
    """Which quads of the query to form, and how widely to look for each."""

    depth: Depth
    # The zone in which a root finds its partners, and how many it takes.
    zone_s: Range
    partners: int
    # A short query gets more quads a second than this, until it has `least_quads` in all.
    quads_per_second: int
    least_quads: int
    # How far distortion may have moved a peak.
    error_bins: float
    error_s: float
    # How many postings may be read for the average quad. This caps the cost in a large catalog.
    postings_per_quad: int
    tempos: Range = (0.67, 1.47)
    pitches: Range = (0.47, 2.1)


@dataclass(frozen=True)
class LandmarkPass:
    """At the average one of its `factors`, a tempo and a pitch, the query's likeliest `pairs` cast
    up to `votes` votes, and the best `offsets` are screened. `Retrieval.budget` scales these."""

    depth: Depth
    factors: tuple[Range, ...]
    pairs: int
    votes: int
    offsets: int
    # A peak this near the border of a bin is looked up on both sides of it.
    slack_bins: float = 0.0
    patience: int = 3


def _factors(low: float, high: float, *, tempo: int = 1, pitch: int = 1) -> tuple[Range, ...]:
    """Changes of speed, or of tempo or pitch alone. Neighbouring ranges share no step."""
    # A key holds whole bins, so pitch needs finer steps than tempo alone does.
    step = 0.004 if pitch else 0.007
    steps = (exp(n * step) for n in range(round(log(low) / step), round(log(high) / step)) if n)
    return tuple((each**tempo, each**pitch) for each in steps)


_OWN = ((1.0, 1.0),)
# Radio plays up to 4% fast, and film on television 4% fast or slow. A DJ's deck reaches 8%.
_RADIO = _factors(0.994, 1.048)
_DECK = _factors(0.916, 0.994) + _factors(1.048, 1.088) + _factors(0.916, 1.092, pitch=0)
_SLOWED = _factors(0.74, 0.916)
_WIDER = _factors(0.68, 0.74) + _factors(1.088, 1.36) + _factors(0.7, 0.916, pitch=0)
_WIDER += _factors(1.092, 1.36, pitch=0) + _factors(0.885, 1.13, tempo=0)


@dataclass(frozen=True)
class Retrieval:
    """The passes over the index. The Philips and SIFT engines make theirs at the depth FAR."""

    quad: tuple[QuadPass, ...] = (
        QuadPass(Depth.FIRST, (0.1, 1.35), 6, 30, 400, 0.18, 0.012, 800),
        QuadPass(Depth.FAR, (0.08, 1.6), 10, 200, 4000, 0.3, 0.022, 300),
        QuadPass(Depth.FAR, (0.18, 2.5), 12, 60, 1200, 0.2, 0.024, 150, tempos=(0.47, 0.75)),
        QuadPass(Depth.FAR, (0.05, 0.85), 7, 60, 1200, 0.25, 0.014, 150, tempos=(1.35, 2.1)),
        QuadPass(Depth.WIDE, (0.08, 1.6), 14, 600, 9000, 0.4, 0.03, 300),
    )
    landmark: tuple[LandmarkPass, ...] = (
        LandmarkPass(Depth.FIRST, _OWN, 4000, 20_000, 30, patience=1),
        LandmarkPass(Depth.SECOND, _OWN, 26_000, 130_000, 250, 0.15, patience=2),
        LandmarkPass(Depth.RESCALED, _OWN, 36_000, 380_000, 600, 0.2, patience=6),
        LandmarkPass(Depth.RESCALED, _RADIO, 3500, 28_000, 50),
        LandmarkPass(Depth.RESCALED, _DECK, 2200, 14_000, 24),
        LandmarkPass(Depth.RESCALED, _SLOWED, 1200, 7000, 12),
        LandmarkPass(Depth.WIDE, _OWN, 60_000, 800_000, 3000, 0.3, patience=8),
        LandmarkPass(Depth.WIDE, _RADIO + _DECK + _SLOWED, 10_000, 70_000, 150, patience=8),
        LandmarkPass(Depth.WIDE, _WIDER, 3500, 20_000, 40, patience=8),
    )
    # The landmark passes' budgets are for an index of this length. They grow with the length to
    # this power, up to a ceiling. Each shard has that ceiling for itself.
    base_index_s: float = 12 * 3600
    growth: float = 0.58
    longest_index_s: float = 2000 * 3600
    # Their offsets are for a query of this length. A longer one takes longer to screen.
    base_query_s: float = 10.0

    def also_at(self, factors: Range) -> "Retrieval":
        """Searches this tempo and pitch as early and as hard as the track's own speed."""
        second = next(each for each in self.landmark if each.depth == Depth.SECOND)
        return replace(self, landmark=(*self.landmark, replace(second, factors=(factors,))))

    def budget(self, plan: LandmarkPass, index_s: float, query_s: float) -> tuple[float, float]:
        """The votes and the offsets of the pass's average factor."""
        scale = max(min(index_s, self.longest_index_s) / self.base_index_s, 1) ** self.growth
        by_length = self.base_query_s / max(query_s, self.base_query_s / 2)
        return plan.votes * scale, plan.offsets * scale * by_length


@dataclass(frozen=True)
class Windows:
    """Which stretches of the audio are searched."""

    clip_window_s: float = 21.0
    # A scan analyses a step at a time, and searches a window after a little under three steps.
    scan_step_s: float = 4.0
    scan_window_s: float = 15.0
    scan_hop_s: float = 11.5
    # A song lasts for many windows, and a jingle does not. So in an index this long, where it
    # matters, a scan makes the costly passes for faint and rescaled music only this often.
    large_index_s: float = 100 * 3600
    rescaled_hop_s: float = 23.0
    # Windows overlap by enough that one of them holds a whole jingle, or most of it.
    overlap_s: float = 3.0
    # A scan can follow a play back this far from where it is first found.
    kept_s: float = 90.0
    # A gap between plays is searched if it can hold the shortest sting that can be found, and at
    # every speed only if it is longer.
    shortest_gap_s: float = 0.9
    rescaled_gap_s: float = 3.0
    # The search starts over once what is left of the window has shrunk by this much.
    shrunk_s: float = 1.5


@dataclass(frozen=True)
class Verification:
    """How a candidate's alignment is fitted and scored."""

    # So many of one track's candidates may fail in a pass.
    failures_per_track: int = 2
    # Candidates this close in position and in their factors are the same.
    same_place_s: float = 0.06
    same_factor: float = 0.006
    # A fit that has this evidence somewhere is tried at other tempos, so many times.
    promising_nats: float = 4.5
    tempo_searches: int = 2
    # A track that plays in less of a query than this is fitted again to that part alone.
    whole_share: float = 0.8
    # A faint track's tempo counts as changed only if this share of its evidence depends on that.
    change_share: float = 0.2
    # Another engine's verifier overrules the landmarks with so many times the threshold.
    overruling: float = 1.2
    # One note or chord names no track, however exactly it agrees. Nor does one frequency.
    shortest_s: float = 0.45
    one_tone_share: float = 0.6
    # Nor does a stretch this far under its usual level: tools add the same dither to many files.
    silence_db: float = 50.0
    # A shorter stretch cannot show a period, and is tested for one with its surroundings too.
    periodic_s: float = 2.0


@dataclass(frozen=True)
class Tracking:
    """How a verified candidate is followed through the audio to make a play."""

    # A candidate with this share of the threshold is followed, since evidence adds up over a play.
    tentative_share: float = 0.45
    # Each step is scored with this much of the audio before it.
    context_s: float = 3.0
    # A new fit must have this evidence and gain this much, or it would wander after chance hits.
    refit_nats: float = 8.0
    refit_gain_nats: float = 1.5
    # A track's own silence is no gap: a play is lost only once so many peaks were looked for.
    least_missed_peaks: int = 40
    longest_silence_s: float = 120.0
    # The few peaks of one click that a codec or a time stretcher has lost do not end a play.
    most_against_nats: float = 1.2
    # A play that holds is taken to reach a bound this near, or one with so few peaks before it.
    snap_s: float = 2.0
    silent_peaks: int = 20
    # Another position in the track fits with this share of the evidence, and ties with this one.
    fits_share: float = 0.5
    ties_share: float = 0.9


@dataclass(frozen=True)
class Threshold:
    """How much evidence a play needs."""

    # What a play needs in a catalog of this length, so that unknown audio seldom reaches it. A
    # catalog can hold a near twin however small it is, so it never counts as shorter.
    base_nats: float = json.loads(MODEL_FILE.read_text())["threshold_nats"]
    base_catalog_s: float = 36_000
    # A fingerprint file lacks the weak detail that rules a wrong track out, so it needs this more.
    fingerprint_file_nats: float = 4.5
    # What the best wrong track gains each time that the catalog grows e-fold.
    per_catalog_nats: float = 0.5
    # There are more ways to be wrong the farther the speed is changed, and the tempo apart from it.
    # The threshold rises for each e-fold of a change beyond a small one, up to a limit.
    per_change_nats: float = 1.5
    small_change_share: float = 0.008
    most_for_changes_nats: float = 4.5
    # Music that is only like a track gathers more by chance the longer it runs. So each e-fold of a
    # play's length within this range costs it evidence.
    per_length_nats: float = 3.0
    lengths_s: Range = (3.0, 20.0)
    # A cut, beyond which the track is plainly absent, costs for each second of the play. It also
    # costs for each decibel by which the play is unusually quiet, for as long as a drone lasts.
    plainly_absent_nats: float = 50.0
    cut_nats_per_s: float = 0.6
    cut_nats_per_s_db: float = 1.2
    usual_quietness_db: float = 5.0
    shared_sound_s: float = 12.0
    shortest_excerpt_s: float = 1.2


@dataclass(frozen=True)
class Certainty:
    """Which plays the evidence settles. The others are reported as uncertain."""

    # The score that a play needs, once each of its cuts has cost this much more for each second.
    least_score: float = 0.7
    cut_nats_per_s: float = 0.7
    # The other tests are for plays of less than this share of their track, which may be a sound
    # that the track shares with another piece.
    whole_share: float = 0.8
    # A track that is this far under its usual level is playing little but a drone or an echo.
    most_quietness_db: float = 8.0
    # Missing peaks may cost this many times the evidence. More means that only a backing is there.
    most_contradiction: float = 1.2
    # A play that is cut off must last this long, and must lead any track that holds the same sound
    # by this share of its evidence.
    shortest_cut_s: float = 4.5
    least_lead_share: float = 0.25


@dataclass(frozen=True)
class Continuity:
    """Whether a track that is heard again is still the same play."""

    # A play survives a dropout or a talk-over this long, in which nothing of it is heard.
    longest_gap_s: float = 12.0
    # It may skip this far ahead, as when a stream loses packets, or loop this far back.
    longest_skip_s: float = 5.0
    longest_loop_s: float = 16.0
    # A track that comes back just where it would have got to is the same play after this long.
    longest_absence_s: float = 12.0
    # It is there if it is this near, plus this share of the time between.
    in_step_s: float = 2.5
    drift_share: float = 0.02
    # Moments and positions this close are about the same, and exactly the same.
    slack_s: float = 1.0
    exact_s: float = 0.2
    # Two scans of the same audio may disagree this much on where a play begins or ends.
    edge_s: float = 1.5
    # After a track's last second, this much more is heard before its play counts as over.
    aftermath_s: float = 3.5


@dataclass(frozen=True)
class Ranking:
    """How to choose between tracks that claim the same sound."""

    # Two tracks claim the same sound if this share of the hits of one coincides with the other's.
    same_sound_share: float = 0.2
    # A play is suppressed if better rivals take this share of its time.
    suppressed_share: float = 0.6
    # A rival wins with this lead in the moments in which the tracks differ. Without the peaks, it
    # wins by explaining this much more of the audio.
    margin_nats: float = 4.0
    margin_s: float = 1.5
    # A track that begins or ends this near where a play does was not cut there.
    uncut_s: float = 0.75


@dataclass(frozen=True)
class SearchParameters:
    retrieval: Retrieval = Retrieval()
    windows: Windows = Windows()
    verification: Verification = Verification()
    tracking: Tracking = Tracking()
    threshold: Threshold = Threshold()
    certainty: Certainty = Certainty()
    continuity: Continuity = Continuity()
    ranking: Ranking = Ranking()

    def for_compressed_levels(self) -> "SearchParameters":
        """With the higher threshold of a fingerprint file, which the archive needs too."""
        base_nats = self.threshold.base_nats + self.threshold.fingerprint_file_nats
        return replace(self, threshold=replace(self.threshold, base_nats=base_nats))


DEFAULTS = SearchParameters()
