"""What shapes a stored SIFT fingerprint."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """The image's rows are 64 semitones from `lowest_hz` up, and its columns are 48 ms."""

    window_samples: int = 1536
    hop_samples: int = 384
    lowest_hz: float = 95.0
    # What lies this far under the loudness of the moment is black.
    range_db: float = 32.0
    # The strongest keypoints are kept: this many of every 32 columns, or 1.5 s.
    keypoints_per_cell: int = 14
    hash_tables: int = 8
