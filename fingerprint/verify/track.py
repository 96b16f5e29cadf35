"""A track of the catalog, as one search sees it."""

from dataclasses import dataclass

from fingerprint.caching import cached_property
from fingerprint.parameters import SearchParameters
from fingerprint.verify.repeats import Repeats
from fingerprint.verify.verifiers import Verifier


@dataclass(frozen=True, eq=False)
class Track:
    """`verifier` holds the track's rows for the engine `stored_by`.

    `catalog_s` is the length of all the tracks among which it is sought.
    """

    file_id: int
    duration: float
    stored_by: str
    verifier: Verifier
    catalog_s: float
    parameters: SearchParameters
    collection: str = "default"
    # The same track with its landmarks, which alone store levels, if `verifier` is another.
    with_landmarks: "Track | None" = None

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats(self.verifier.points())

    def quietness_db(self, start_s: float, end_s: float) -> float:
        """How far a stretch of the track is under its usual level, or 0 if that is not stored."""
        return (self.with_landmarks or self).verifier.quietness_db(start_s, end_s)
