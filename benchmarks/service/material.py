"""Audio to send to a service."""

import io
from functools import cache

import soundfile

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.signal.synthesis import synthesize_music

_BLOCK = 16_384


def encoded(samples: Samples, rate: int = SAMPLE_RATE, container: str = "WAV") -> bytes:
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", rate, 1, format=container) as sound:
        # The Vorbis encoder overflows its stack on a long write.
        for start in range(0, len(samples), _BLOCK):
            sound.write(samples[start : start + _BLOCK])
    return file.getvalue()


@cache
def music(seed: int, seconds: float, **changes: float) -> bytes:
    """A WAV file of the synthetic piece `seed`. `changes` are start_s, tempo and pitch."""
    return encoded(synthesize_music(seed, seconds, SAMPLE_RATE, **changes))
