"""Techno from one sequencer: every piece has the same kick, synth, scale and tempo.

Only the riffs differ, so it is as alike as different music can be.
"""

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples

_STEP_S = 60 / 128 / 4
_SCALE = np.array([0, 3, 5, 7, 10, 12, 15, 17])
# Per voice: its lowest note in hertz, its loudness, and how often a step has a note.
_VOICES = ((55.0, 0.25, 0.5), (220.0, 0.2, 0.75))
_BAR_STEPS, _BARS_PER_RIFF = 16, 4


def techno(seed: int, seconds: float) -> Samples:
    """Its riffs are a bar long, and change every four bars."""
    age_s = np.arange(round(2 * _STEP_S * SAMPLE_RATE)) / SAMPLE_RATE
    kick = 0.6 * np.sin(2 * np.pi * (50 * age_s + 3 * (1 - np.exp(-40 * age_s))))
    hat = 0.05 * np.random.default_rng(0).standard_normal(len(age_s)) * np.exp(-60 * age_s)
    music = np.zeros(round(seconds * SAMPLE_RATE) + 2 * len(age_s))
    notes = [[_saw(low * 2 ** (each / 12), age_s) for each in _SCALE] for low, *_ in _VOICES]
    for step in range(int(seconds / _STEP_S) + 1):
        sound = kick * np.exp(-12 * age_s) * (step % 4 == 0) + hat * (step % 4 == 2)
        riff = np.random.default_rng([seed, step // (_BAR_STEPS * _BARS_PER_RIFF)])
        for played, (_, loudness, density) in zip(notes, _VOICES, strict=True):
            degrees, rests = riff.integers(len(_SCALE), size=_BAR_STEPS), riff.random(_BAR_STEPS)
            if rests[step % _BAR_STEPS] < density:
                sound = sound + loudness * played[degrees[step % _BAR_STEPS]]
        music[round(step * _STEP_S * SAMPLE_RATE) :][: len(sound)] += sound
    return music[: round(seconds * SAMPLE_RATE)].astype(np.float32)


def _saw(hertz: float, age_s: np.ndarray) -> np.ndarray:
    numbers = np.arange(1, min(int(3800 / hertz), 16) + 1)
    wave = (1 / numbers) @ np.sin(2 * np.pi * hertz * np.outer(numbers, age_s))
    return wave * np.minimum(age_s * 200, 1) * np.exp(-14 * age_s)
