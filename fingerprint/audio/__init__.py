"""Turns whatever people have into the one form that engines read: mono float32 at 8 kHz."""

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 8000

Samples = NDArray[np.float32]
