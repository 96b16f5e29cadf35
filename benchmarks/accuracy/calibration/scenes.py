"""Random ways from a loudspeaker to a query, so that the model learns no one room or noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr

from benchmarks.material.recipes import RATE
from benchmarks.material.signals import SIGNALS
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.evaluation.acoustics import band, compress, crowd, reverberate, voice
from fingerprint.evaluation.noise import mix_at_snr, pink

# Each kind of interference, with the range of signal-to-noise ratios at which a track is found.
_SNR_DB = {
    "none": (25, 50),
    "noise": (-16, 0),
    "crowd": (-19, -1),
    "talk": (-30, -8),
    "music": (-11, 2),
}
_SIGNAL_CHANCE = 0.4
_CHANCES = (0.15, 0.17, 0.35, 0.2, 0.13)


@dataclass(frozen=True)
class Scenery:
    """The recordings from which interference is made."""

    speech: Samples
    music: Sequence[Samples]

    def stage(self, clip: np.ndarray, rng: np.random.Generator) -> Samples:
        kind = str(rng.choice(list(_SNR_DB), p=_CHANCES))
        snr_db = rng.uniform(*_SNR_DB[kind])
        clip = colour(clip, rng)
        if rng.random() < (0.15 if kind in ("talk", "music") else 0.6):
            decay_s, direct_db = rng.uniform(0.3, 2.4), rng.uniform(-14, 4)
            clip, snr_db = reverberate(clip, decay_s, direct_db, SAMPLE_RATE, rng), snr_db + 3
        # A short clip needs more of the track to be heard.
        snr_db += 5 * np.log10(10 * SAMPLE_RATE / len(clip))
        mixed = mix_at_snr(clip, self.interference(kind, len(clip), rng), snr_db)
        if rng.random() < 0.15:
            mixed = band(mixed, 300, 3400, SAMPLE_RATE)
        return (0.1 * mixed / (mixed.std() + 1e-12)).astype(np.float32)

    def without_music(self, seconds: float, rng: np.random.Generator) -> Samples:
        """Mostly what would cover music. Otherwise a signal, such as a tone or a click."""
        count = round(seconds * SAMPLE_RATE)
        if rng.random() < _SIGNAL_CHANCE:
            signal = SIGNALS[str(rng.choice(list(SIGNALS)))]
            sound = signal(np.arange(round(seconds * RATE)) / RATE, rng)
            return soxr.resample(sound, RATE, SAMPLE_RATE).astype(np.float32)
        kind = str(rng.choice(["noise", "noise", "crowd", "talk"]))
        sound = colour(self.interference(kind, count, rng), rng)
        return (0.1 * sound / sound.std()).astype(np.float32)

    def interference(self, kind: str, count: int, rng: np.random.Generator) -> np.ndarray:
        hiss = rng.standard_normal(count)
        if kind == "music":
            sound = crowd(self.music[int(rng.integers(len(self.music)))], count, 1, rng)
        elif kind == "talk" and rng.random() < 0.25:
            sound = voice(count, SAMPLE_RATE, rng)
        elif kind == "talk":
            sound = crowd(self.speech, count, 1, rng)
        elif kind == "crowd":
            sound = crowd(self.speech, count, int(rng.integers(3, 30)), rng)
            sound = reverberate(sound, rng.uniform(0.3, 1.2), -3, SAMPLE_RATE, rng)
            sound = mix_at_snr(sound, pink(hiss, SAMPLE_RATE), rng.uniform(0, 15))
        else:
            sound = hiss
            for _ in range(rng.integers(3)):
                sound = pink(sound, SAMPLE_RATE)
        return sound + hiss * (sound.std() * 10 ** -rng.uniform(1.7, 3) + 1e-9)


def colour(clip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Perhaps a small loudspeaker, a strong tilt, a broadcast processor or a fader."""
    if rng.random() < 0.35:
        clip = band(clip, rng.uniform(100, 500), rng.uniform(2500, 6000), SAMPLE_RATE)
    if rng.random() < 0.5:
        # A phone's loudspeaker gives next to nothing under a kilohertz, and rings above that.
        knots_db = np.linspace(rng.uniform(-55, 10), 0, 8) + rng.normal(0, rng.uniform(1, 7), 8)
        octaves = np.log2(np.maximum(np.fft.rfftfreq(len(clip), 1 / SAMPLE_RATE), 60) / 60)
        gains = 10 ** (np.interp(octaves, np.linspace(0, 6, 8), knots_db) / 20)
        clip = np.fft.irfft(np.fft.rfft(clip) * gains, len(clip))
    if rng.random() < 0.2:
        clip = compress(clip, SAMPLE_RATE)
    if rng.random() < 0.1:
        decibels = np.interp(np.linspace(0, 3, len(clip)), range(4), rng.uniform(-14, 0, 4))
        clip = clip * 10 ** (decibels / 20)
    return clip
