"""Sounds that are not music, and that must match nothing."""

from collections.abc import Callable

import numpy as np

from benchmarks.material.recipes import RATE
from fingerprint.evaluation.noise import pink

_Signal = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _silence(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Digital silence, or a 16-bit noise floor."""
    return rng.integers(2) * rng.triangular(-1, 0, 1, len(time_s)) / 2**15


def _tones(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One to three notes of the tempered scale, held or beeping."""
    hertz = 440 * 2 ** (rng.integers(-24, 30, rng.integers(1, 4)) / 12)
    chord = np.sin(2 * np.pi * np.outer(hertz, time_s)).mean(axis=0)
    return 0.4 * chord * (time_s * rng.uniform(0.5, 4) % 1 < rng.choice([0.5, 1]))


def _sweep(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    hertz = 100 * 40 ** (time_s / rng.uniform(1, 20) % 1)
    return 0.4 * np.sin(2 * np.pi * np.cumsum(hertz) / RATE)


def _hum(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    mains, harmonics = rng.choice([50, 60]), np.arange(1, 31)
    waves = np.sin(2 * np.pi * mains * np.outer(harmonics, time_s))
    buzz = rng.uniform(0.2, 1, len(harmonics)) / harmonics @ waves
    return 0.15 * buzz + 0.001 * rng.standard_normal(len(time_s))


def _clicks(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A metronome, or the crackle of a record."""
    if rng.integers(2):
        age_s = time_s % (60 / rng.integers(60, 181))
        return 0.6 * np.exp(-age_s / 0.003) * np.sin(2 * np.pi * rng.uniform(800, 3000) * age_s)
    return rng.uniform(-0.8, 0.8, len(time_s)) * (rng.random(len(time_s)) < 8 / RATE)


def _noise(time_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """White, pink or brown."""
    noise = rng.standard_normal(len(time_s))
    for _ in range(rng.integers(3)):
        noise = pink(noise, RATE)
    return 0.1 * noise / noise.std()


SIGNALS: dict[str, _Signal] = {
    "silence": _silence,
    "tones": _tones,
    "sweep": _sweep,
    "hum": _hum,
    "clicks": _clicks,
    "noise": _noise,
}
