"""Small in-memory catalogs for the tests of the Philips engine and of quality."""

from functools import cache

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines import load_engine
from fingerprint.engines.table import build_table
from fingerprint.signal.synthesis import synthesize_music

ENGINE = load_engine("philips")
PARAMETERS = ENGINE.parameters
TRACK_S = 30


@cache
def music(seed):
    """Three voices over soft percussion, so that no band is empty."""
    rng = np.random.default_rng(seed)
    notes = synthesize_music(seed, TRACK_S)
    beats = np.exp(-(np.arange(len(notes)) / SAMPLE_RATE * rng.uniform(3, 5) % 1) * 6)
    return (notes + 0.01 * beats * rng.standard_normal(len(notes))).astype(np.float32)


def cut(samples, start_s, seconds):
    return samples[round(start_s * SAMPLE_RATE) :][: round(seconds * SAMPLE_RATE)]


def noisy(samples, snr_db, seed=0):
    """With white noise at this SNR between 300 and 2,000 Hz."""
    noise = np.random.default_rng(seed).standard_normal(len(samples))
    hertz = np.fft.rfftfreq(len(samples), 1 / SAMPLE_RATE)
    band = (hertz >= 300) & (hertz < 2000)
    signal_level, noise_level = (np.linalg.norm(np.fft.rfft(x)[band]) for x in (samples, noise))
    return (samples + noise * signal_level / noise_level / 10 ** (snr_db / 20)).astype(np.float32)


def fingerprint_of(samples):
    extractor = ENGINE.extractor()
    extractor.feed(samples)
    return extractor.finish()


def table_of(tracks):
    """`tracks` maps file IDs to samples."""
    durations = [len(samples) / SAMPLE_RATE for samples in tracks.values()]
    return build_table(list(tracks), durations, [fingerprint_of(each) for each in tracks.values()])


@cache
def catalog():
    """The pieces 1 to 5, under those file IDs."""
    return table_of({seed: music(seed) for seed in range(1, 6)})
