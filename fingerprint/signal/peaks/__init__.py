"""Spectral peaks: picking them and storing them."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE

WINDOW_SAMPLES = 1024
HOP_SAMPLES = 128
FRAME_S = HOP_SAMPLES / SAMPLE_RATE
BIN_HZ = SAMPLE_RATE / WINDOW_SAMPLES

# `bin` is a fractional frequency bin. `strength` is ln(magnitude) + 0.5 ln(frequency), which
# evens out the slope of music. `shadow` is how much louder, in ln(magnitude), the loudest point
# of a wider neighbourhood is: 0 for a peak that the wider neighbourhood would pick too.
PEAK = np.dtype([("time_s", "f8"), ("bin", "f8"), ("strength", "f4"), ("shadow", "f4")])

Peaks = NDArray[np.void]
