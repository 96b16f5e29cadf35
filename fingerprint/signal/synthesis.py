"""Seeded synthetic music, so that the demo, warm-up and tests need no recordings."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples

_SCALE = np.array([0, 2, 3, 5, 7, 8, 10])
# Per voice: its lowest MIDI note, the lengths of its notes in beats, and its loudness.
_VOICES = ((40, (1, 1, 2), 0.8), (55, (0.5, 1, 1.5), 0.6), (69, (0.25, 0.5, 0.5, 1), 0.5))
_PARTIALS = 5
_RING_S = 0.12


def synthesize_music(
    seed: int,
    seconds: float,
    sample_rate: int = SAMPLE_RATE,
    *,
    start_s: float = 0.0,
    tempo: float = 1.0,
    pitch: float = 1.0,
) -> Samples:
    """`seconds` of the endless three-voice piece that `seed` names, from `start_s` of it.

    `tempo` and `pitch` play the same notes faster and higher, by exactly those factors.
    """
    piece = np.random.default_rng([seed, 0])
    beat_s = 60 / piece.uniform(85, 150)
    key = piece.uniform(-3, 3)
    music = np.zeros(round(seconds * sample_rate), np.float32)
    for voice, (lowest, lengths, loudness) in enumerate(_VOICES, 1):
        rng = np.random.default_rng([seed, voice])
        timbre = rng.uniform(0.3, 1, _PARTIALS) / np.arange(1, _PARTIALS + 1)
        onset_s = 0.0
        while onset_s < start_s + seconds * tempo:
            length_s = beat_s * lengths[rng.integers(len(lengths))]
            octave, degree = divmod(rng.integers(14), len(_SCALE))
            hertz = 440 * 2 ** ((lowest + key + 12 * octave + _SCALE[degree] - 69) / 12)
            gain = 0.15 * loudness * rng.uniform(0.5, 1)
            first = round((onset_s - start_s) / tempo * sample_rate)
            count = round((length_s + _RING_S) / tempo * sample_rate)
            if first + count > 0:
                note = _note(hertz * pitch / sample_rate, count, gain * timbre)
                audible = note[max(0, -first) : max(0, len(music) - first)]
                music[max(0, first) :][: len(audible)] += audible
            onset_s += length_s
    return music


def _note(cycles_per_sample: float, count: int, partials: NDArray[np.float64]) -> Samples:
    phase = np.arange(count, dtype=np.float32) * np.float32(2 * np.pi * cycles_per_sample)
    wave = np.zeros(count, np.float32)
    for number, gain in enumerate(partials, 1):
        if number * cycles_per_sample < 0.48:
            wave += np.float32(gain) * np.sin(number * phase)
    age = np.linspace(0, 1, count, dtype=np.float32)
    return wave * np.minimum(age * 40, 1) * np.exp(-3 * age) * (1 - age**4)
