"""Compares a timeline with the log of what played."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import mean, median

from benchmarks.accuracy.timeline.recordings import Airing
from fingerprint import Match

Figures = dict[str, float]


def assign(log: Sequence[Airing], matches: Sequence[Match]) -> dict[Airing | None, list[Match]]:
    """Each segment goes to the play of its track that it overlaps most, or to None.

    Segments that are tied count as one, as they do in a report.
    """
    found: dict[Airing | None, list[Match]] = {airing: [] for airing in (*log, None)}
    for match in matches:
        overlaps = {
            airing: min(airing.end, match.query_end) - max(airing.start, match.query_start)
            for airing in log
            if airing.name == match.name
        }
        touched = [airing for airing, overlap in overlaps.items() if overlap > 0]
        listed = found[max(touched, key=overlaps.__getitem__, default=None)]
        if not (touched and any(each.file_id in match.tied_with for each in listed)):
            listed.append(match)
    return found


def score_plays(log: Sequence[Airing], matches: Sequence[Match]) -> Figures:
    """A track counts as playing from the start of its fade-in to the end of its fade-out."""
    found, truth, claimed = assign(log, matches), _true_seconds(log), _claimed_seconds(matches)
    return {
        "plays": len(log),
        "plays that are exactly one segment": mean(len(found[each]) == 1 for each in log),
        "per-second F1": 2 * len(truth & claimed) / (len(truth) + len(claimed)),
        "segments within 0.25 s of the true position": mean(
            _is_placed(each, found[each][0]) for each in log if found[each]
        ),
        **_billing(log, found),
    }


def score_broadcast(log: Sequence[Airing], matches: Sequence[Match]) -> Figures:
    found = assign(log, matches)
    spots = [each for each in log if each.kind in ("jingle", "advert")]
    aired, counted = Counter(each.name for each in spots), Counter(each.name for each in matches)
    errors = sorted(
        abs(error)
        for each in log
        if each.kind != "music under speech" and len(found[each]) == 1
        for error in (found[each][0].query_start - each.start, found[each][0].query_end - each.end)
    )
    under = _true_seconds(each for each in log if each.kind == "music under speech")
    return {
        "airings of jingles and adverts": len(spots),
        "airings that are exactly one segment": mean(len(found[each]) == 1 for each in spots),
        "jingles and adverts whose count is exact": mean(counted[n] == aired[n] for n in aired),
        "median error at hard cuts, s": median(errors),
        "95th percentile of that error, s": errors[round(0.95 * (len(errors) - 1))],
        "seconds of music under speech found": len(under & _claimed_seconds(matches)) / len(under),
        **_billing(log, found),
    }


def _billing(log: Sequence[Airing], found: dict[Airing | None, list[Match]]) -> Figures:
    listed = [each for each in log if found[each]]

    def is_timed(airing: Airing) -> bool:
        seconds, heard_s = airing.end - airing.start, sum(each.heard_s for each in found[airing])
        return abs(heard_s - seconds) <= max(0.05 * seconds, 1)

    return {
        "plays whose heard_s is within 5% or 1 s": mean(map(is_timed, listed)),
        "plays that are uncertain": mean(all(m.uncertain for m in found[each]) for each in listed),
        "false segments": len(found[None]),
    }


def _is_placed(airing: Airing, match: Match) -> bool:
    at_start = match.position - (match.query_start - airing.start) * match.tempo_scale
    return abs(at_start - airing.position) <= 0.25


def _seconds(name: str, start: float, end: float) -> set[tuple[str, int]]:
    return {(name, second) for second in range(round(start), round(end))}


def _true_seconds(log: Iterable[Airing]) -> set[tuple[str, int]]:
    return set().union(*(_seconds(each.name, each.start, each.end) for each in log))


def _claimed_seconds(matches: Iterable[Match]) -> set[tuple[str, int]]:
    return set().union(*(_seconds(m.name, m.query_start, m.query_end) for m in matches))
