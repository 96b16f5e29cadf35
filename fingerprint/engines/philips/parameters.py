"""What shapes the stored sub-fingerprints."""

from dataclasses import dataclass

BITS = 32


@dataclass(frozen=True)
class Parameters:
    """Sample counts are at 8 kHz."""

    window_samples: int = 1024
    """128 ms: short enough to fit between two spoken words."""
    hop_samples: int = 128
    """16 ms from one sub-fingerprint to the next."""
    lag_frames: int = 2
    """A bit compares a frame with the one this many hops earlier."""
    low_hz: float = 300.0
    high_hz: float = 2000.0
    """Between them lie 33 bands, each about a semitone wide."""
