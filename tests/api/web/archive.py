"""Made-up stations of 1 March 2025, which have plays and no audio."""

from tests.api.web.steps import MARKUP
from tests.tasks.monitoring.material import HandFed, match, moment

DAY = "/#streams?at=2025-03-01T12:10Z"


def write_archive(database):
    """`Archive` has three plays and an outage. `Adverts` has short plays, one of them uncertain."""
    noon = moment("2025-03-01T12:00")
    archive = HandFed(database, "Archive")
    archive.hear(noon, noon + 600, match(1007, noon + 60, noon + 240, name=MARKUP))
    later = (
        match(1008, noon + 1260, noon + 1380),
        match(1007, noon + 1400, noon + 1580, name=MARKUP),
    )
    archive.hear(noon + 1200, noon + 1800, *later)

    spots = [
        match(
            1010 + n, start_s, start_s + 15, name=f"Spot {n}", track_duration=30, uncertain=n == 2
        )
        for n, start_s in enumerate((noon + 10, noon + 30, noon + 50))
    ]
    HandFed(database, "Adverts").hear(noon, noon + 600, *spots)
