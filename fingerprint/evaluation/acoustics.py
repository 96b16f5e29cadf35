"""Synthetic rooms, voices and crowds, so that field conditions need no recordings of them."""

import numpy as np
from scipy import signal

_EARLY_REFLECTIONS, _EARLY_S = 12, 0.06
# A voice's pitch, the length of its syllables and pauses, and the ranges of its formants.
_VOICE_HZ, _SYLLABLE_S, _PAUSE_S = (95, 230), (0.12, 0.3), (0.25, 0.7)
_FORMANTS_HZ = ((300, 900, 2300), (800, 2200, 3300))
_PAUSE_CHANCE = 0.15


def band(samples: np.ndarray, low_hz: float, high_hz: float, rate: int) -> np.ndarray:
    """What a small loudspeaker or a telephone lets through."""
    edges = low_hz, min(high_hz, 0.49 * rate)
    return signal.sosfilt(signal.butter(4, edges, "bandpass", fs=rate, output="sos"), samples)


def reverberate(
    samples: np.ndarray, decay_s: float, direct_db: float, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Echoes fall by 60 dB in `decay_s`. The direct sound is `direct_db` over them all together."""
    age = np.linspace(0, 1, round(decay_s * rate))
    response = rng.standard_normal(len(age)) * 10 ** (-3 * age)
    early = rng.integers(1, min(round(_EARLY_S * rate), len(age)), _EARLY_REFLECTIONS)
    response[early] += np.linalg.norm(response) * rng.normal(0, 0.15, _EARLY_REFLECTIONS)
    response[0] = np.linalg.norm(response[1:]) * 10 ** (direct_db / 20)
    return signal.fftconvolve(samples, response / np.linalg.norm(response))[: len(samples)]


def compress(samples: np.ndarray, rate: int) -> np.ndarray:
    """Evens out the loudness by three to one, as a broadcaster's processor does."""
    smoothing = np.exp(-1 / (0.05 * rate))
    power = signal.lfilter([1 - smoothing], [1, -smoothing], np.square(samples))
    return samples * (power / max(power.mean(), 1e-20) + 0.01) ** (-1 / 3)


def voice(count: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """`count` samples of syllables with a gliding pitch and changing formants, and some pauses."""
    hertz, sounds = rng.uniform(*_VOICE_HZ), list[np.ndarray]()
    while sum(map(len, sounds)) < count:
        length = round(rng.uniform(*_SYLLABLE_S) * rate)
        first_hz, last_hz = hertz * rng.uniform(0.75, 1.3, 2)
        cycles = np.cumsum(np.linspace(first_hz, last_hz, length)) / rate
        source = np.diff(np.floor(cycles), prepend=0) + 0.02 * rng.standard_normal(length)
        filters = [signal.iirpeak(each, each / 150, rate) for each in rng.uniform(*_FORMANTS_HZ)]
        vowel = sum(signal.lfilter(*each, source) for each in filters)
        gap_s = rng.uniform(*_PAUSE_S) if rng.random() < _PAUSE_CHANCE else rng.uniform(0, 0.07)
        sounds += [vowel * np.hanning(length) ** 0.5, np.zeros(round(gap_s * rate))]
    return np.concatenate(sounds)[:count]


def crowd(speech: np.ndarray, count: int, talkers: int, rng: np.random.Generator) -> np.ndarray:
    """`count` samples of so many stretches of `speech` at once, some nearer than others."""
    starts, total = rng.integers(len(speech), size=talkers), np.zeros(count)
    for start in starts:
        total += rng.uniform(0.3, 1) * speech.take(np.arange(start, start + count), mode="wrap")
    return total
