"""Marks say why a station has given no audio since its last piece, and so what its state is.

A stream's row holds its marks in order of time, and each is in force until the next one. The
recorder sets a mark when the station fails or comes back, and a user sets one by pausing. When
the next piece arrives, the marks say whose fault each part of the gap before it was.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Row

KINDS = {
    "silence": "silent",
    "unreachable": "station",
    "stalled": "station",
    "undecodable": "station",
    "not-recorded": "service",
    "not-scanned": "service",
    "paused": "paused",
}
"""Each cause of an outage, with its kind, which says whose fault it is."""

NO_RECORDER = "No recorder follows the stream. Check that `quadprint serve` or a recorder runs."

# Connecting takes a moment, which counts as a part of the outage before it.
_SHORTEST_PART_MS = 2000
# Past this many marks, a station that fails in two ways by turns keeps the first cause.
_MANY_MARKS = 100


class Mark(NamedTuple):
    """Without a `cause`, audio is arriving. With an `error`, the stream counts as down."""

    at_ms: int
    cause: str | None = None
    error: str | None = None


class Period(NamedTuple):
    started_ms: int
    ended_ms: int
    cause: str | None


class State(NamedTuple):
    name: str
    since_ms: int
    error: str | None = None


def stored_marks(stream: Row[Any]) -> list[Mark]:
    return [Mark(*each) for each in stream.marks]


def marks_at(stream: Row[Any], now_ms: int) -> list[Mark]:
    """A dead or frozen recorder sets no mark, so whoever reads an ended lease supplies it."""
    if stream.lease_ms < now_ms:
        return without_recorder(stored_marks(stream), stream.seen_ms, NO_RECORDER)
    return stored_marks(stream)


def without_recorder(marks: Sequence[Mark], seen_ms: int, error: str | None) -> list[Mark]:
    """The marks after the recorder has left at `seen_ms`. Audio that it had not stored is lost."""
    lost = [each._replace(cause=each.cause or "not-recorded") for each in marks]
    if lost[-1].cause == "paused":
        return lost
    return with_mark(lost, Mark(seen_ms, "not-recorded", error))


def after_release(marks: Sequence[Mark], now_ms: int) -> list[Mark]:
    """The marks after a recorder has stored all that it had, and let go of the stream."""
    kept = list(marks)
    if len(kept) > 1 and (kept[-2].cause, kept[-1].cause) == (None, "paused"):
        # The audio just before a pause was still on its way, so the pause is why it is missing.
        kept[-2:] = [Mark(kept[-2].at_ms, "paused")]
    return without_recorder(kept, now_ms, None)


def with_mark(marks: Sequence[Mark], mark: Mark) -> list[Mark]:
    """A mark is never dated before the last one, and it replaces a last one of the same cause."""
    last = marks[-1]
    are_faults = {KINDS.get(each.cause or "") for each in (last, mark)} == {"station"}
    if mark.cause == last.cause or (are_faults and len(marks) >= _MANY_MARKS):
        return [*marks[:-1], last._replace(error=mark.error)]
    return [*marks, mark._replace(at_ms=max(mark.at_ms, last.at_ms))]


def marks_from(marks: Sequence[Mark], at_ms: int) -> list[Mark]:
    """The mark that is in force at that moment, and those after it."""
    passed = sum(each.at_ms <= at_ms for each in marks)
    return list(marks[max(0, passed - 1) :])


def split(
    marks: Sequence[Mark], from_ms: int, to_ms: int, *, goes_on: bool = False
) -> list[Period]:
    """Cuts a period by its causes. If the period `goes_on`, even a very short last part is kept."""
    marks = marks_from(marks, from_ms)
    ends = [min(each.at_ms, to_ms) for each in marks[1:]] + [to_ms]
    parts: list[Period] = []
    start_ms = from_ms
    for mark, end_ms in zip(marks, ends, strict=True):
        if end_ms <= start_ms:
            continue
        is_kept = end_ms == to_ms and (goes_on or not parts)
        is_short = end_ms - start_ms < _SHORTEST_PART_MS and not is_kept
        if parts and (is_short or parts[-1].cause == mark.cause):
            parts[-1] = parts[-1]._replace(ended_ms=end_ms)
        elif is_short:
            continue
        else:
            parts.append(Period(start_ms, end_ms, mark.cause))
        start_ms = end_ms
    return parts


def state_of(stream: Row[Any], marks: Sequence[Mark], now_ms: int) -> State:
    """The last announced state stays while the recorder connects, until a mark has an error."""
    if stream.wanted != "on":
        return State(stream.wanted, stream.state_ms)
    last = marks[-1]
    if last.error:
        name = "down"
    elif last.cause:
        return State(stream.state, stream.state_ms, stream.error)
    else:
        # A silence that was heard before the present connection says nothing about this one.
        name = "silent" if stream.is_silent and last.at_ms < stream.heard_ms else "up"
    since_ms = stream.state_ms if name == stream.state else min(now_ms, stream.lease_ms)
    return State(name, since_ms, last.error)
