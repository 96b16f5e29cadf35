"""Refuses a file that is past the limit of length without decoding that far."""

from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import Notes

# The pace is taken over this much sound, so that a moment of silence does not set off a count.
_PACE_S = 8


class Forecast:
    """The bytes that are left, at the pace of the last seconds, give a forecast.

    A forecast and a header can each be wrong, so either both agree or the packets are counted.
    """

    def __init__(self, source: Input, notes: Notes) -> None:
        self._source, self._notes = source, notes
        self._is_settled = False
        self._start = self._last = (0, 0.0)

    def start_part(self, position: int) -> None:
        self._start = self._last = (position, self._notes.heard_s)

    def check(self, done: float) -> None:
        size, notes = self._source.size, self._notes
        if size is None or self._is_settled or notes.heard_s < self._last[1] + _PACE_S:
            return
        if (position := round(done * size)) <= self._last[0]:
            return
        pace = (notes.heard_s - self._last[1]) / (position - self._last[0])
        self._last = (position, notes.heard_s)
        if notes.exceeds_limit(notes.heard_s + pace * (size - position)):
            from fingerprint.audio.readers.ffmpeg import check_length

            self._is_settled = True
            start, before_s = self._start
            resume_at = self._source.file.tell()
            check_length(self._source.part(start, size), notes, before_s)
            self._source.file.seek(resume_at)
