"""The one rule for whether a play goes on. A scan and the joining of its parts both ask it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from fingerprint.parameters import DEFAULTS, Continuity
from fingerprint.results import HeardStretch, Match


class Extent(NamedTuple):
    """Where a play lies in the recording and in its track, and how often it jumps within that."""

    start_s: float
    end_s: float
    position: float
    reference_end: float
    tempo: float
    track_duration: float
    jumps: int = 0

    @classmethod
    def of(cls, match: Match) -> "Extent":
        in_track = match.position, match.reference_end, match.tempo_scale, match.track_duration
        return cls(match.query_start, match.query_end, *in_track)


def goes_on(
    play: Extent, later: Extent, rule: Continuity = DEFAULTS.continuity, unheard_s: float = 0.0
) -> bool:
    """Whether `later` is the same play after a dropout, a stall or a loop.

    `unheard_s` is how much of the time between the two was not recorded.
    """
    gap_s, jump_s = later.start_s - play.end_s, later.position - play.reference_end
    missing_s, played_s = gap_s - unheard_s, gap_s * play.tempo
    if later.end_s <= play.end_s or missing_s > rule.longest_absence_s + rule.slack_s:
        return False
    # A short jingle that starts over is never far from where it stopped, so it gets less room.
    room_s = min(rule.in_step_s, (play.reference_end - play.position) / 4)
    if abs(jump_s - played_s) <= room_s + rule.drift_share * abs(gap_s):
        return True
    starts_over = later.position < play.position + rule.slack_s
    if starts_over or missing_s > rule.longest_gap_s + rule.slack_s:
        return False
    # A source that stalls goes on where it stopped, and one that drops out goes on farther in.
    if -rule.slack_s <= jump_s <= played_s + rule.longest_skip_s:
        return True
    played_out = play.reference_end > play.track_duration - rule.slack_s
    return gap_s <= rule.slack_s and -rule.longest_loop_s <= jump_s < 0 and not played_out


def with_stretches(
    match: Match, stretches: Iterable[HeardStretch], rule: Continuity = DEFAULTS.continuity
) -> Match:
    """The match as heard in these stretches, which may overlap. No second counts twice."""
    merged: list[HeardStretch] = []
    for each in sorted(stretches, key=lambda each: each.query_start):
        if not merged or not _continues(merged[-1], each, match.tempo_scale, rule):
            merged.append(each)
            if len(merged) > 1 and merged[-2].query_end > each.query_start:
                merged[-2] = replace(merged[-2], query_end=each.query_start)
        elif each.query_end > merged[-1].query_end:
            merged[-1] = replace(merged[-1], query_end=each.query_end)
    heard_s = round(sum(each.query_end - each.query_start for each in merged), 3)
    return replace(match, stretches=merged, heard_s=heard_s)


def _continues(stretch: HeardStretch, later: HeardStretch, tempo: float, rule: Continuity) -> bool:
    """Where two overlap, positions do not count: each may have chosen another round of a loop."""
    gap_s, since_s = later.query_start - stretch.query_end, later.query_start - stretch.query_start
    jump_s = later.position - stretch.position - since_s * tempo
    if gap_s < -rule.slack_s or later.query_end <= stretch.query_end:
        return True
    return gap_s < rule.slack_s and abs(jump_s) < rule.slack_s / 2 + rule.drift_share * since_s / 10
