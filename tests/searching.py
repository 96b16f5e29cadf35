"""Small catalogs of synthetic music, for the tests of the engines and the search."""

from functools import cache

import numpy as np
import scipy.signal

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines import load_engine
from fingerprint.engines.table import build_table
from fingerprint.search.effort import EFFORTS
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.synthesis import synthesize_music

engine = cache(load_engine)


@cache
def piece(seed, seconds=30):
    return synthesize_music(seed, seconds)


def excerpt(samples, start_s, seconds):
    return samples[round(start_s * SAMPLE_RATE) :][: round(seconds * SAMPLE_RATE)]


def extract(name, *blocks):
    extractor = engine(name).extractor()
    for block in blocks:
        extractor.feed(block)
    return extractor.finish()


def index(name, tracks):
    """A table of `tracks`, which maps file IDs to samples."""
    durations = [len(samples) / SAMPLE_RATE for samples in tracks.values()]
    return build_table(list(tracks), durations, [extract(name, each) for each in tracks.values()])


@cache
def four_tracks(name):
    return index(name, {seed: piece(seed) for seed in (1, 2, 3, 4)})


def catalog_of(tracks, folder):
    """A stored and merged catalog of `tracks`, which maps names to samples."""
    with Catalog(folder) as catalog:
        for name, samples in tracks.items():
            catalog.add(samples, name=name, sample_rate=SAMPLE_RATE)
        catalog.merge(wait=True)
    return catalog


def search(name, samples, *tables, effort="quick"):
    """What the search finds with this engine alone."""
    index = Index.of({name: engine(name)}, {name: tables or [four_tracks(name)]})
    return find_matches(samples.astype(np.float32), index, EFFORTS[effort])


def heard(samples):
    features = FeatureBuffer.of(samples, engine("quad").query_picker(), with_levels=True)
    return features.query(0, np.inf)


def mixed(music, other, snr_db):
    return (music + other * music.std() / other.std() / 10 ** (snr_db / 20)).astype(np.float32)


def babble(seed, seconds, hertz=120):
    """Syllables with a gliding pitch and changing formants, and short gaps between them."""
    rng = np.random.default_rng(seed)
    sounds = []
    while sum(map(len, sounds)) < seconds * SAMPLE_RATE:
        count = rng.integers(1000, 2400)
        cycles = np.cumsum(np.linspace(*hertz * rng.uniform(0.75, 1.3, 2), count)) / SAMPLE_RATE
        source = np.diff(np.floor(cycles), prepend=0) + 0.02 * rng.standard_normal(count)
        formants = rng.uniform((300, 900, 2300), (800, 2200, 3300))
        filters = [scipy.signal.iirpeak(each, each / 150, SAMPLE_RATE) for each in formants]
        vowel = sum(scipy.signal.lfilter(*each, source) for each in filters)
        sounds += [vowel * np.hanning(count) ** 0.5, np.zeros(rng.integers(600))]
    return np.concatenate(sounds)[: round(seconds * SAMPLE_RATE)].astype(np.float32)
