"""Holds a stream's stored plays against what its station aired."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from api.client import Client
from benchmarks.service.monitoring.programmes import Airing

TOLERANCE_S = 2.0


@dataclass
class Verdict:
    """`errors_s` has, for each airing, the longest stretch that is wrong outside the outages."""

    aired: int = 0
    lost: int = 0
    doubled: int = 0
    false: list[str] = field(default_factory=list)
    outages: int = 0
    errors_s: list[float] = field(default_factory=list)

    def add(self, client: Client, stream_id: int, aired: Sequence[Airing], until: float) -> None:
        """Times are seconds since 1970. Only what ended by `until` is judged."""
        plays = [
            Airing(play.name, seconds(play.started_at), seconds(play.ended_at))
            for play in client.plays(stream_id=stream_id, limit=1000, newest_first=False).plays
        ]
        outages = [
            Airing(each.cause, seconds(each.started_at), seconds(each.ended_at))
            for each in client.outages(stream_id)
            if each.ended_at and seconds(each.ended_at) > aired[0].start_s
        ]

        def heard_s(*edges: float) -> float:
            stretch = Airing("", *sorted(edges))
            return max(edges) - min(edges) - sum(_shared_s(stretch, each) for each in outages)

        self.outages += len(outages)
        self.false += [play.name for play in plays if not any(_is_of(play, a) for a in aired)]
        for airing in (each for each in aired if each.end_s <= until):
            own = [play for play in plays if _is_of(play, airing)]
            self.aired += 1
            self.doubled += len(own) > 1
            self.lost += not own and heard_s(airing.start_s, airing.end_s) > TOLERANCE_S
            if own:
                edges = (own[0].start_s, airing.start_s), (own[-1].end_s, airing.end_s)
                self.errors_s.append(max(heard_s(*each) for each in edges))

    def __str__(self) -> str:
        timely = sum(error_s <= TOLERANCE_S for error_s in self.errors_s)
        return (
            f"{self.aired} plays aired: {self.lost} lost, {self.doubled} doubled, {timely} within "
            f"{TOLERANCE_S:g} s (worst {max(self.errors_s, default=0):.1f} s). {self.outages} "
            f"outages. False plays: {dict(Counter(self.false)) or 'none'}."
        )


def seconds(moment: str) -> float:
    return datetime.fromisoformat(moment).timestamp()


def _shared_s(one: Airing, other: Airing) -> float:
    return max(0, min(one.end_s, other.end_s) - max(one.start_s, other.start_s))


def _is_of(play: Airing, airing: Airing) -> bool:
    return play.name == airing.name and _shared_s(play, airing) > 0
