"""Noisy and compressed copies of real music, each with its true SNR. Needs the ffmpeg command."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
import soundfile
import soxr

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode

CLIP_S = 10
CODECS = {
    "MP3": ("libmp3lame", ".mp3"),
    "AAC": ("aac", ".aac"),
    "Vorbis": ("libvorbis", ".ogg"),
    "Opus": ("libopus", ".opus"),
}
BIT_RATES = (32, 48, 64, 96, 128, 192)
WHITE = "White noise"

_RATE = 48_000
_LEAD_S = 1
_BAND_HZ = (300, 2000)
_STEREO_FROM = 64
_LONGEST_DELAY = 4096


@dataclass(frozen=True)
class Copy:
    kind: str
    snr_db: float
    samples: Samples


@dataclass(frozen=True)
class Clip:
    """`CLIP_S` seconds that start `position` seconds into `original`."""

    original: Samples
    position: float
    copies: list[Copy]


def make_clip(track: Path, rng: np.random.Generator, rates_per_codec: int) -> Clip:
    """A random excerpt, cut at an arbitrary sample, in white noise and through each codec."""
    stereo = _excerpt(track, rng)
    mono = stereo.mean(axis=1)
    first = int(rng.integers(_RATE // 4, _RATE * 3 // 4))
    span = slice(first, first + CLIP_S * _RATE)
    clean = _resample(mono[span])
    copies = [
        Copy(WHITE, true_snr_db(clean, noisy), noisy)
        for snr_db in rng.uniform(10, 15) + 6 * np.arange(6)
        for noisy in [with_noise(clean, snr_db, rng)]
    ]
    for kind, coded in _through_codecs(stereo, rng, rates_per_codec):
        lags = scipy.signal.correlate(
            coded[: 4 * _RATE + _LONGEST_DELAY], mono[: 4 * _RATE], "valid"
        )
        samples = _resample(coded[int(np.argmax(lags)) :][span])
        copies.append(Copy(kind, true_snr_db(clean, samples), samples))
    return Clip(_resample(mono), first / _RATE, copies)


def with_noise(clean: Samples, snr_db: float, rng: np.random.Generator) -> Samples:
    """White noise at this SNR within the band."""
    noise = rng.standard_normal(len(clean), np.float32)
    gain = np.linalg.norm(_band(clean)) / np.linalg.norm(_band(noise)) / 10 ** (snr_db / 20)
    return clean + np.float32(gain) * noise


def true_snr_db(clean: Samples, copy: Samples) -> float:
    """Within the band, and after the gain that fits best."""
    signal, degraded = _band(clean), _band(copy)
    signal = signal * (np.vdot(signal, degraded).real / np.vdot(signal, signal).real)
    return float(20 * np.log10(np.linalg.norm(signal) / np.linalg.norm(degraded - signal)))


def _band(samples: Samples) -> np.ndarray:
    low, high = (hertz * len(samples) // SAMPLE_RATE for hertz in _BAND_HZ)
    tapered = samples * scipy.signal.windows.tukey(len(samples), 0.02)
    return scipy.fft.rfft(tapered)[low:high]


def _resample(samples: np.ndarray) -> Samples:
    return soxr.resample(samples, _RATE, SAMPLE_RATE)


def _excerpt(track: Path, rng: np.random.Generator) -> np.ndarray:
    with soundfile.SoundFile(track) as source:
        length = (CLIP_S + _LEAD_S) * source.samplerate
        for _ in range(20):
            source.seek(int(rng.integers(source.frames - 2 * length)))
            samples = source.read(length, dtype="float32", always_2d=True)
            if samples[: source.samplerate].std() > 0.003:
                break
        samples = soxr.resample(samples, source.samplerate, _RATE)
    return samples * (0.5 / np.abs(samples).max())


def _through_codecs(
    stereo: np.ndarray, rng: np.random.Generator, rates_per_codec: int
) -> Iterator[tuple[str, Samples]]:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source.wav")
        soundfile.write(source, stereo, _RATE, "FLOAT")
        command, outputs = ["ffmpeg", "-v", "error", "-nostdin", "-i", str(source)], []
        for kind, (encoder, suffix) in CODECS.items():
            for rate in rng.choice(BIT_RATES, rates_per_codec, replace=False):
                outputs.append((kind, Path(scratch, f"{rate}{suffix}")))
                channels = stereo.shape[1] if rate >= _STEREO_FROM else 1
                command += ["-ac", str(channels), "-c:a", encoder, "-b:a", f"{rate}k"]
                command.append(str(outputs[-1][1]))
        subprocess.run(command, check=True)
        for kind, path in outputs:
            yield kind, decode(path, target_rate=_RATE).samples
