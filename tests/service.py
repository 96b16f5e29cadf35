"""Real services for tests, and audio to send to them.

with Service(tmp_path, engines="quad") as service:
    service.add(music(1, 30), name="one.wav")
    service.identify(music(1, 8, start_s=10))
"""

import io
from functools import cache

import soundfile

from benchmarks.services import Cluster, Program, Service, wait_until
from fingerprint.audio import SAMPLE_RATE
from fingerprint.synthesis import synthesize_music

__all__ = ["IDENTIFY_KEY", "MANAGE_KEY", "Cluster", "Program", "Service", "music", "wait_until"]

MANAGE_KEY = "manage-0123456789abcdef"
IDENTIFY_KEY = "identify-0123456789abcdef"


def wav(samples):
    file = io.BytesIO()
    soundfile.write(file, samples, SAMPLE_RATE, "PCM_16", format="WAV")
    return file.getvalue()


@cache
def music(seed, seconds, **changes):
    """A WAV file of the synthetic piece `seed`. `changes` are start_s, tempo and pitch."""
    return wav(synthesize_music(seed, seconds, **changes))
