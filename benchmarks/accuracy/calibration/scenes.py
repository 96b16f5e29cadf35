"""Random ways from a loudspeaker to a query, so that the model learns no one room or noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import soxr
from scipy import signal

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

    def veil(self, clip: Samples, rng: np.random.Generator) -> Samples:
        """As it is, or under a sound through which only its strongest notes are heard."""
        kind = str(rng.choice(["none", "noise", "noise", "talk", "crowd"]))
        if kind == "none":
            return clip
        snr_db = rng.uniform(-22, -8) if kind == "talk" else rng.uniform(-8, 5)
        return mix_at_snr(clip, self.interference(kind, len(clip), rng), snr_db).astype(np.float32)

    def mild(self, clip: Samples, rng: np.random.Generator) -> Samples:
        """A telephone, a room or some noise, any of which excuses a few missing peaks."""
        sound = band(clip, 300, 3400, SAMPLE_RATE) if rng.random() < 0.5 else clip
        if rng.random() < 0.35:
            sound = reverberate(sound, rng.uniform(0.3, 1.5), rng.uniform(-6, 3), SAMPLE_RATE, rng)
        noise = self.interference(str(rng.choice(["noise", "noise", "talk"])), len(clip), rng)
        return mix_at_snr(sound, noise, rng.uniform(-3, 35)).astype(np.float32)

    def handheld(self, clip: np.ndarray, rng: np.random.Generator) -> Samples:
        """A phone records a small loudspeaker nearby, in a place that is full of other sound."""
        cut_off = signal.butter(rng.integers(2, 5), rng.uniform(200, 1200), "high", fs=SAMPLE_RATE)
        sound = _uneven(signal.lfilter(*cut_off, clip), rng.uniform(2, 7), 19, rng)
        sound = np.tanh(sound / sound.std() * rng.uniform(0.05, 0.6))
        sound = reverberate(sound, rng.uniform(0.05, 0.7), rng.uniform(-8, 8), SAMPLE_RATE, rng)
        kinds = rng.choice(["noise", "crowd", "crowd", "talk", "music"], rng.integers(1, 4))
        noises = (self.interference(str(kind), len(clip), rng) for kind in kinds)
        noise = _blend(noises, 0.3, rng)
        noise = mix_at_snr(noise, _clatter(len(clip), rng), rng.uniform(0, 20))
        noise = reverberate(_uneven(noise, 5, 7, rng), rng.uniform(0.2, 1), 0, SAMPLE_RATE, rng)
        snr_db = rng.uniform(-19, -4) + 5 * np.log10(10 * SAMPLE_RATE / len(clip))
        mixed = mix_at_snr(sound, noise, snr_db)
        mixed = compress(mixed, SAMPLE_RATE) if rng.random() < 0.3 else mixed
        return (0.1 * mixed / mixed.std()).astype(np.float32)

    def produced(self, count: int, rng: np.random.Generator) -> Samples:
        """As dense as a studio's recording: several layers and a singer, in a room, compressed."""
        layers = [self.interference("music", count, rng) for _ in range(rng.integers(1, 4))]
        layers += [voice(count, SAMPLE_RATE, rng), _clatter(count, rng)]
        sound = _blend(layers, 0.1, rng)
        sound = reverberate(sound, rng.uniform(0.4, 2), rng.uniform(-3, 10), SAMPLE_RATE, rng)
        sound = compress(sound, SAMPLE_RATE)
        return (0.1 * sound / sound.std()).astype(np.float32)

    def without_music(self, seconds: float, rng: np.random.Generator) -> Samples:
        """Mostly what would cover music. Otherwise a signal, such as a tone or a click."""
        count = round(seconds * SAMPLE_RATE)
        if rng.random() < _SIGNAL_CHANCE:
            make = SIGNALS[str(rng.choice(list(SIGNALS)))]
            sound = make(np.arange(round(seconds * RATE)) / RATE, rng)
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
        clip = _uneven(clip, rng.uniform(1, 7), 8, rng, rng.uniform(-55, 10))
    if rng.random() < 0.2:
        clip = compress(clip, SAMPLE_RATE)
    if rng.random() < 0.1:
        decibels = np.interp(np.linspace(0, 3, len(clip)), range(4), rng.uniform(-14, 0, 4))
        clip = clip * 10 ** (decibels / 20)
    return clip


def _blend(sounds: Iterable[np.ndarray], least: float, rng: np.random.Generator) -> np.ndarray:
    """Each at a random level, from `least` to 1."""
    return np.asarray(sum(each / each.std() * rng.uniform(least, 1) for each in sounds))


def _uneven(
    sound: np.ndarray, spread_db: float, knots: int, rng: np.random.Generator, bass_db: float = 0
) -> np.ndarray:
    """Through a random frequency response, which is tilted to `bass_db` at 60 Hz."""
    knots_db = np.linspace(bass_db, 0, knots) + rng.normal(0, spread_db, knots)
    octaves = np.log2(np.maximum(np.fft.rfftfreq(len(sound), 1 / SAMPLE_RATE), 60) / 60)
    gains = 10 ** (np.interp(octaves, np.linspace(0, 6, knots), knots_db) / 20)
    return np.fft.irfft(np.fft.rfft(sound) * gains, len(sound))


def _clatter(count: int, rng: np.random.Generator) -> np.ndarray:
    """Knocks that die away, as of dishes or drums."""
    knocks = np.zeros(count)
    places = rng.integers(count, size=int(rng.uniform(0.5, 6) * count / SAMPLE_RATE) + 1)
    knocks[places] = rng.exponential(size=len(places))
    decay = np.exp(-1 / (rng.uniform(0.01, 0.08) * SAMPLE_RATE))
    envelope = signal.lfilter([1], [1, -decay], knocks)
    return _uneven(envelope * rng.standard_normal(count), 6, 13, rng)
