"""What happens to music on its way to a query."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import librosa
import numpy as np
import soundfile

from fingerprint.audio import Samples
from fingerprint.evaluation.acoustics import band, compress, crowd, reverberate, voice
from fingerprint.evaluation.excerpts import RATE
from fingerprint.evaluation.noise import mix_at_snr, pink

FACTORS = (0.9, 1.1, 0.7, 1.3, 0.8, 1.2, 0.95, 1.05)

_FRAME_SAMPLES = 1024
_ROOM_S, _HALL_S, _TALKERS = 0.6, 1.8, 10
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
    yield from _in_the_field(excerpt, length, rng)


def _in_the_field(excerpt: Samples, length: int, rng: np.random.Generator) -> Iterator[Query]:
    """Rooms, voices and crowds, with and without a change of speed."""
    clip, talk = excerpt[:length], voice(max(length, 5 * RATE), RATE, rng)
    room = reverberate(band(clip, 250, 5000, RATE), _ROOM_S, 0, RATE, rng)
    people = reverberate(crowd(talk, len(clip), _TALKERS, rng), _ROOM_S, 0, RATE, rng)
    hiss = pink(rng.standard_normal(len(clip)), RATE)
    yield Query("noisy room", _under(room, hiss, 5))
    yield Query("café", _under(room, mix_at_snr(people, hiss, 6), -8))
    yield Query("under dialogue", _under(clip, talk, -20))
    fast, slow = round(rng.uniform(1.01, 1.04), 2), round(rng.uniform(0.75, 0.9), 2)
    aired = compress(rescale(excerpt, fast, fast)[:length], RATE)
    yield Query("radio", _under(aired, talk, -10), fast, fast)
    deck = round(1 + rng.choice([-1, 1]) * rng.uniform(0.01, 0.08), 2)
    pitch = float(rng.choice([1.0, deck]))
    yield Query(
        "club", _under(_hall(rescale(excerpt, deck, pitch)[:length], rng), people, 0), deck, pitch
    )
    yield Query("slowed, in a hall", _hall(rescale(excerpt, slow, slow)[:length], rng), slow, slow)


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
    narrow = _at_full_scale(band(samples, 300, 3400, RATE))
    return librosa.mu_expand(librosa.mu_compress(narrow)).astype(np.float32)


def _hall(samples: Samples, rng: np.random.Generator) -> Samples:
    return _at_full_scale(reverberate(samples, _HALL_S, -6, RATE, rng))


def _under(music: np.ndarray, noise: np.ndarray, snr_db: float) -> Samples:
    return _at_full_scale(mix_at_snr(music, noise[: len(music)], snr_db))


def _at_full_scale(samples: np.ndarray) -> Samples:
    return (0.9 * samples / max(np.abs(samples).max(), 1e-9)).astype(np.float32)
