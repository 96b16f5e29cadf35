"""What shapes the stored sub-fingerprints."""

from dataclasses import dataclass

from fingerprint.engines.packing import Layout

BITS = 32
# A key lacks the last 8 bits of its sequel. The ref takes their room and that of the directory's.
LAYOUT = Layout(key_bits=56, word_bits=64, marks_rows=True)


@dataclass(frozen=True)
class Parameters:
    """Sample counts are at 8 kHz."""

    window_samples: int = 1536
    """192 ms. Longer windows bear more noise; shorter ones fit between spoken words."""
    hop_samples: int = 128
    """16 ms from one sub-fingerprint to the next."""
    lag_frames: int = 4
    """A bit compares a frame with the one 64 ms earlier."""
    low_hz: float = 300.0
    high_hz: float = 2000.0
    """Between them lie 33 bands, each about a semitone wide."""
    sequel_frames: int = 8
    """A key also holds the sub-fingerprint 128 ms later, whose bits are nearly all new."""
    group_frames: int = 5
    """Of every five sub-fingerprints, the lookup table holds two."""
