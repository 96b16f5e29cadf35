"""How a track lies over a query."""

from typing import Any, NamedTuple


class Alignment(NamedTuple):
    """The second `query_s` of the query plays the second `track_s` of the track.

    The query is `tempo` times as fast, and `pitch` times as high. Where an alignment is only
    rough, it is best at that moment. Kernels take it as it is, so all four are floats.
    """

    query_s: float
    track_s: float
    tempo: float = 1.0
    pitch: float = 1.0

    @classmethod
    def of(cls, match: Any) -> "Alignment":
        """The alignment at the start of a `Match`."""
        values = match.query_start, match.position, match.tempo_scale, match.pitch_scale
        return cls._make(map(float, values))

    def track_time(self, query_s: Any) -> Any:
        return self.track_s + (query_s - self.query_s) * self.tempo

    def query_time(self, track_s: Any) -> Any:
        return self.query_s + (track_s - self.track_s) / self.tempo

    def at(self, query_s: float) -> "Alignment":
        """The same alignment, stated at another moment."""
        return Alignment(float(query_s), float(self.track_time(query_s)), self.tempo, self.pitch)

    def delayed(self, by_s: float) -> "Alignment":
        """For a query whose clock starts so much earlier."""
        return Alignment(self.query_s + by_s, self.track_s, self.tempo, self.pitch)

    def is_like(self, other: "Alignment", within_s: float, within_share: float) -> bool:
        """Whether the two agree on the position at the moment of `other`, and on both factors."""
        return (
            abs(self.track_time(other.query_s) - other.track_s) < within_s
            and abs(self.tempo / other.tempo - 1) < within_share
            and abs(self.pitch / other.pitch - 1) < within_share
        )
