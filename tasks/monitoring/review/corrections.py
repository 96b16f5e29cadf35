"""Checks what a person asks for, and works out the columns that it gives a play."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from fingerprint.errors import InvalidArgumentError, LimitError, TrackNotFoundError
from tasks.moments import parse_moment, zone_named
from tasks.monitoring.history.arguments import check_id, is_storable
from tasks.monitoring.history.found import LONGEST_PLAY_MS
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.labels import Label
from tasks.monitoring.history.rows import PlayRow, Stretch, stretches_of, time_columns
from tasks.monitoring.history.selection import check_status

if TYPE_CHECKING:
    from fingerprint import Catalog, Track

LONGEST_NOTE = 2000


@dataclass(frozen=True)
class Correction:
    """None leaves a field as it is. An empty `note` removes the note."""

    status: str | None = None
    track: "Track | None" = None
    started_ms: int | None = None
    ended_ms: int | None = None
    note: str | None = None

    @classmethod
    def of(
        cls,
        catalog: "Catalog",
        by: Caller,
        *,
        status: str | None = None,
        file_id: int | None = None,
        started_at: str | None = None,
        ended_at: str | None = None,
        note: str | None = None,
        timezone: str = "UTC",
    ) -> Self:
        if all(each is None for each in (status, file_id, started_at, ended_at, note)):
            raise InvalidArgumentError("Give a status, a track, a start, an end or a note.")
        if status is not None:
            check_status(status)
        zone = zone_named(timezone)
        started_ms, ended_ms = (
            None if each is None else parse_moment(each, zone) for each in (started_at, ended_at)
        )
        track = None if file_id is None else _track(catalog, by, file_id)
        return cls(status, track, started_ms, ended_ms, None if note is None else _note(note))

    def applied_to(self, play: PlayRow, latest_ms: int) -> PlayRow:
        """The play as it will be. Naming its track or its times also confirms it."""
        new = dict(play)
        if self.track and self.track.file_id != play["file_id"]:
            new |= _reassigned(new, self.track)
        first_ms = play["started_ms"] if self.started_ms is None else self.started_ms
        last_ms = play["ended_ms"] if self.ended_ms is None else self.ended_ms
        if (first_ms, last_ms) != (play["started_ms"], play["ended_ms"]):
            _check_times(first_ms, last_ms, max(latest_ms, play["ended_ms"]))
            new |= _heard_in(new, _trimmed(new, first_ms, last_ms), first_ms, last_ms)
        is_named = any(each is not None for each in (self.track, self.started_ms, self.ended_ms))
        if status := self.status or ("confirmed" if is_named else None):
            new |= {"status": status, "is_decided": True}
            if status in ("confirmed", "detected"):
                new["tied_with"] = None
        if self.note is not None:
            new["note"] = self.note or None
        return new

    def new_play(self, stream_id: int, latest_ms: int) -> PlayRow:
        """A play of the track from its beginning. Without an end, the whole track aired."""
        if self.track is None or self.started_ms is None:
            raise InvalidArgumentError("A new play needs a track and a start.")
        whole_ms = self.started_ms + round(self.track.duration * 1000)
        ended_ms = whole_ms if self.ended_ms is None else self.ended_ms
        _check_times(self.started_ms, ended_ms, latest_ms)
        play = {"stream_id": stream_id, "tempo_scale": 1.0, "pitch_scale": 1.0, "score": 1.0}
        play |= _track_columns(self.track)
        play |= _heard_in(play, [(self.started_ms, ended_ms, 0.0)], self.started_ms, ended_ms)
        return play | {
            "status": self.status or "confirmed",
            "note": self.note or None,
            "is_decided": True,
            "engine": "manual",
            "origin": "manual",
        }


def _track(catalog: "Catalog", by: Caller, file_id: int) -> "Track":
    check_id("file_id", file_id)
    if by.sees((track := catalog.track(file_id)).collection):
        return track
    # A track that the key may not see is refused in the same words as one that does not exist.
    raise TrackNotFoundError(f"No track has the file ID {file_id}.")


def _note(text: object) -> str:
    if not isinstance(text, str) or not is_storable(text):
        raise InvalidArgumentError("A note must be text, without NULs or halves of characters.")
    if len(text) > LONGEST_NOTE:
        raise LimitError(f"The note has {len(text):,} characters; the limit is {LONGEST_NOTE:,}.")
    return text.strip()


def _check_times(first_ms: int, last_ms: int, latest_ms: int) -> None:
    if first_ms >= last_ms:
        raise InvalidArgumentError("A play must end after it starts.")
    if last_ms - first_ms > LONGEST_PLAY_MS:
        raise LimitError("A play may last 24 hours.")
    if last_ms > latest_ms:
        raise InvalidArgumentError("A play cannot end in the future. Check the time zone.")


def _track_columns(track: "Track") -> PlayRow:
    return {
        "file_id": track.file_id,
        "collection": track.collection,
        "label_id": Label(track.name, track.metadata).id,
        "track_duration": track.duration,
        "tied_with": None,
    }


def _reassigned(play: PlayRow, track: "Track") -> PlayRow:
    """The position is kept if the play fits there, and otherwise moved back as far as needed."""
    if track.collection != play["collection"]:
        raise InvalidArgumentError(
            f"Track {track.file_id} is in another collection than play {play['id']}. "
            "Reject the play, and add one for that track."
        )
    back_s = max(0.0, min(play["position"], play["reference_end"] - track.duration))
    moved = [(a, b, max(0.0, at_s - back_s)) for a, b, at_s in stretches_of(play)]
    columns = _track_columns(track)
    return columns | _heard_in(play | columns, moved, play["started_ms"], play["ended_ms"])


def _trimmed(play: PlayRow, first_ms: int, last_ms: int) -> list[Stretch]:
    """Pauses within the play stay pauses, and any time that is added counts as heard."""
    stretches, per_ms = stretches_of(play), play["tempo_scale"] / 1000
    if not stretches or last_ms <= play["started_ms"] or first_ms >= play["ended_ms"]:
        return [(first_ms, last_ms, play["position"])]
    if first_ms < play["started_ms"]:
        start_ms, end_ms, at_s = stretches[0]
        stretches[0] = first_ms, end_ms, max(0.0, at_s - (start_ms - first_ms) * per_ms)
    if last_ms > play["ended_ms"]:
        stretches[-1] = stretches[-1][0], last_ms, stretches[-1][2]
    kept = [
        (max(start_ms, first_ms), min(end_ms, last_ms), at_s + max(0, first_ms - start_ms) * per_ms)
        for start_ms, end_ms, at_s in stretches
        if start_ms < last_ms and end_ms > first_ms
    ]
    return kept or [(first_ms, last_ms, play["position"])]


def _heard_in(play: PlayRow, stretches: Sequence[Stretch], first_ms: int, last_ms: int) -> PlayRow:
    columns = time_columns(first_ms, last_ms, stretches)
    if stretches:
        start_ms, end_ms, at_s = stretches[-1]
        end_s = at_s + (end_ms - start_ms) / 1000 * play["tempo_scale"]
        columns["position"] = round(stretches[0][2], 3)
        columns["reference_end"] = round(min(end_s, play["track_duration"] or end_s), 3)
    return columns
