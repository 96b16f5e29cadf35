"""What shapes a stored landmark fingerprint."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """A frame is 16 ms, a bin 7.8 Hz, and a row of the fingerprint 16 frames."""

    peaks_per_row: int = 12
    pairs_per_row: int = 12
    # A peak is the highest point this far to either side.
    reach_frames: int = 4
    reach_bins: int = 3
    # Peaks are ranked by their level, plus `tilt_db` per octave, less this share of the level
    # around them. Both spread the peaks over the spectrum, so no one interference hides them all.
    tilt_db: float = 2.5
    whitening: float = 0.3
    # How far a pair's second peak may lie from its first.
    zone_frames: int = 31
    zone_bins: int = 80
