"""The one rule for choosing between two tracks that claim the same sound.

`identify`, `scan`, the joining of parts and the merging of shards all ask it.
"""

from fingerprint.parameters import DEFAULTS, Ranking
from fingerprint.search.continuity import Extent


def preference(
    one: Extent, other: Extent, lead_nats: float | None = None, rule: Ranking = DEFAULTS.ranking
) -> int:
    """1 if `one` has played, -1 if `other` has, and 0 if the two are tied.

    `lead_nats` is the evidence for `one` over `other` in the moments in which their tracks differ.
    Where the peaks are no longer at hand, the play that explains more of the audio leads. If
    neither leads, the track that needs fewer cuts to become what was heard wins: a short advert
    that airs whole is not the first half of its long cut.
    """
    lead, margin = lead_nats, rule.margin_nats
    if lead is None:
        lead, margin = one.end_s - one.start_s - (other.end_s - other.start_s), rule.margin_s
    if abs(lead) > margin:
        return 1 if lead > 0 else -1
    start_s = min(one.start_s, other.start_s) - rule.uncut_s
    end_s = max(one.end_s, other.end_s) + rule.uncut_s

    def cuts(play: Extent) -> int:
        track_start_s = play.start_s - play.position / play.tempo
        track_end_s = play.end_s + (play.track_duration - play.reference_end) / play.tempo
        return int(track_start_s < start_s) + int(track_end_s > end_s) + play.jumps

    return max(min(cuts(other) - cuts(one), 1), -1)
