"""What happens to music on its way to a query."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import librosa
import numpy as np
import soundfile
from scipy import signal

from fingerprint.audio import Samples
from fingerprint.evaluation.excerpts import RATE
from fingerprint.evaluation.noise import mix_at_snr, pink

FACTORS = (0.9, 1.1, 0.7, 1.3, 0.8, 1.2, 0.95, 1.05)

_FRAME_SAMPLES = 1024
_REVERBERATION_S = 0.6
# libsndfile's scale from 0 to 1, on which this is 32 kbit/s at 16 kHz.
_MP3_COMPRESSION = 0.84


class Query(NamedTuple):
    """`audio` is samples at `RATE`, or the bytes of a file."""

    family: str
    audio: Samples | bytes
    tempo: float = 1.0
    pitch: float = 1.0


def distort(
    excerpt: Samples, seconds: float, turn: int, rng: np.random.Generator
) -> Iterator[Query]:
    """One query of each family. `turn` walks through the factors from excerpt to excerpt."""
    length = round(seconds * RATE)
    clip = excerpt[:length]
    factor, other = FACTORS[turn % len(FACTORS)], float(rng.choice(FACTORS))
    yield Query("clean", clip)
    yield Query("first quarter only", clip[: len(clip) // 4 + 1])
    for family, tempo, pitch in (
        ("speed", factor, factor),
        ("tempo", factor, 1.0),
        ("pitch", 1.0, factor),
        ("tempo and pitch", factor, other),
    ):
        yield Query(family, rescale(excerpt, tempo, pitch)[:length], tempo, pitch)
    yield Query("MP3, 32 kbit/s", _mp3(clip))
    yield Query("telephone", _telephone(clip))
    yield Query("white noise, 0 dB", mix_at_snr(clip, rng.standard_normal(len(clip)), 0))
    yield Query("noisy room", _room(clip, rng))


def rescale(samples: Samples, tempo: float, pitch: float) -> Samples:
    """Resampling sets the pitch, and a phase vocoder makes up the difference in tempo."""
    if pitch != 1:
        samples = librosa.resample(samples, orig_sr=RATE * pitch, target_sr=RATE)
    if tempo == pitch:
        return samples
    length = round(len(samples) * pitch / tempo)
    padded = np.pad(samples, (0, _FRAME_SAMPLES))
    spectrum = librosa.phase_vocoder(librosa.stft(padded, n_fft=_FRAME_SAMPLES), rate=tempo / pitch)
    return librosa.istft(spectrum, length=length)


def _mp3(samples: Samples) -> bytes:
    file = io.BytesIO()
    with soundfile.SoundFile(
        file,
        "w",
        RATE,
        1,
        format="MP3",
        compression_level=_MP3_COMPRESSION,
        bitrate_mode="CONSTANT",
    ) as sound:
        sound.write(_at_full_scale(samples))
    return file.getvalue()


def _telephone(samples: Samples) -> Samples:
    """300 to 3,400 Hz, in 8-bit mu-law."""
    narrow = _at_full_scale(_band(samples, 300, 3400))
    return librosa.mu_expand(librosa.mu_compress(narrow)).astype(np.float32)


def _room(samples: Samples, rng: np.random.Generator) -> Samples:
    """A small speaker, as much reverberation as direct sound, and pink noise 5 dB below."""
    age = np.linspace(0, 1, round(_REVERBERATION_S * RATE))
    response = rng.standard_normal(len(age)) * 10 ** (-3 * age)
    response[0] = np.linalg.norm(response[1:])
    heard = signal.fftconvolve(_band(samples, 250, 5000), response)[: len(samples)]
    return _at_full_scale(mix_at_snr(heard, pink(rng.standard_normal(len(heard)), RATE), 5))


def _band(samples: Samples, low_hz: float, high_hz: float) -> np.ndarray:
    sections = signal.butter(4, (low_hz, high_hz), "bandpass", fs=RATE, output="sos")
    return signal.sosfilt(sections, samples)


def _at_full_scale(samples: np.ndarray) -> Samples:
    return (0.9 * samples / max(np.abs(samples).max(), 1e-9)).astype(np.float32)
