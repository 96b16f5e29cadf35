"""Whether the evidence settles a play, or leaves it for a person to judge.

Pieces of one soundtrack share drones, loops and closing sounds. Such a sound really is in both
recordings, so no threshold on the evidence removes it. What gives it away is that it is only a
small part of its track, and a quiet one, or that the rest of the track's peaks are missing, or that
other tracks of the catalog hold it too.
"""

from collections.abc import Iterable
from math import inf

from fingerprint.verify.play import Play
from fingerprint.verify.scores import MUFFLED


def is_certain(play: Play, leads_nats: Iterable[float]) -> bool:
    """`leads_nats` are its leads over the other tracks that hold the same sound."""
    rule, seconds = play.track.parameters.certainty, play.end_s - play.start_s
    if play.score_less(rule.cut_nats_per_s * seconds * play.cuts) < rule.least_score:
        return False
    if seconds * play.last.tempo >= rule.whole_share * play.track.duration:
        return True
    scores = play.scores()
    # Another take of the same arrangement agrees loosely in its bits, and not in its landmarks.
    if play.track.with_landmarks and not scores.is_clear:
        return False
    contradiction = -scores.log_odds[:, MUFFLED].clip(max=0).sum()
    if play.quietness_db > rule.most_quietness_db:
        return False
    if contradiction > rule.most_contradiction * play.evidence_within:
        return False
    least_lead = rule.least_lead_share * play.evidence_within
    if seconds <= play.track.parameters.threshold.shared_sound_s:
        # Whichever track it fits best, a few bars that several of them hold are a sample.
        least_lead = inf
    is_distinct = seconds >= rule.shortest_cut_s and all(each >= least_lead for each in leads_nats)
    return is_distinct or play.cuts < 1
