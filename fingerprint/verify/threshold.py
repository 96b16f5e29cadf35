"""The one rule for accepting a play, and its score."""

from math import log, log1p

from fingerprint.parameters import Threshold
from fingerprint.signal.alignment import Alignment

MATCH_SCORE = 0.5
# Where a play has this score, no better explanation is looked for.
SURE_SCORE = 0.9


def threshold_for(catalog_s: float, alignment: Alignment, rule: Threshold) -> float:
    """The log odds that a play needs. `catalog_s` is the length of all tracks together."""
    changes = alignment.pitch, alignment.tempo / alignment.pitch
    changed = sum(log1p(abs(log(each)) / rule.small_change_share) for each in changes)
    for_size = rule.per_catalog_nats * log(max(catalog_s / rule.base_catalog_s, 1))
    for_changes = min(rule.per_change_nats * changed, rule.most_for_changes_nats)
    return rule.base_nats + for_size + for_changes


def length_penalty(seconds: float, rule: Threshold) -> float:
    """A true play's evidence grows in proportion to its length, and soon outruns this."""
    shortest_s, longest_s = rule.lengths_s
    return rule.per_length_nats * log(min(max(seconds, shortest_s), longest_s) / shortest_s)


def cut_penalty(seconds: float, quietness_db: float, rule: Threshold) -> float:
    """What it costs a play that the track is plainly absent before it, or after it.

    Pieces of one soundtrack share a drone, a backing or a closing sound. Each then plays a little
    of the other, for as long as that sound lasts, and mostly where the other is at its quietest. A
    track that was really faded in or out is well there in between. So each cut costs for every
    second of the play, and costs more the quieter the track is there.
    """
    unusual_db = max(quietness_db - rule.usual_quietness_db, 0)
    cost = rule.cut_nats_per_s * seconds
    cost += rule.cut_nats_per_s_db * min(seconds, rule.shared_sound_s) * unusual_db
    return cost if seconds >= rule.shortest_excerpt_s else rule.plainly_absent_nats


def score_of(evidence: float, threshold: float) -> float:
    """0.5 at the threshold, 0.8 at twice it, 0.9 at three times it, and never quite 1."""
    return min(evidence**2 / (evidence**2 + threshold**2), 0.9999) if evidence > 0 else 0.0
