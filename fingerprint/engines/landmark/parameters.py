"""What shapes a stored landmark fingerprint."""

from dataclasses import dataclass

from fingerprint.engines.packing import Layout

# A key is the first peak's bin in 9 bits, the step to the second peak's bin plus 128 in 8, and the
# frames between the two in 5. A ref is the first peak's frame.
LAYOUT = Layout(key_bits=22, word_bits=32, place_bits=4)
MOST_STEP_BINS, MOST_GAP_FRAMES = 127, 31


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

    def __post_init__(self) -> None:
        if self.zone_frames > MOST_GAP_FRAMES or self.zone_bins > MOST_STEP_BINS:
            raise ValueError(
                f"A key has room for a zone of {MOST_GAP_FRAMES} frames and {MOST_STEP_BINS} bins."
            )
