"""What shapes a stored quad fingerprint. A catalog keeps the values that it began with."""

from dataclasses import dataclass

from fingerprint.engines.packing import Layout

# A key fills a word, so only the high half of a ref fits in the room that the directory makes.
LAYOUT = Layout(key_bits=64, word_bits=64, spilled_bits=16)


@dataclass(frozen=True)
class Parameters:
    # A peak is the loudest point this far each way in time and in frequency.
    peak_span_s: float = 0.22
    peak_ratio: float = 0.12
    peak_least_bins: int = 8
    # A quad is a root and three of the `partners` strongest peaks that follow it within these
    # times, and within an octave.
    nearest_s: float = 0.1
    farthest_s: float = 1.3
    partners: int = 5
    # Of these, each second keeps its strongest, taking only so many from one root.
    quads_per_second: int = 13
    quads_per_root: int = 3
