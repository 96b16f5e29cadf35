import numpy as np
import pytest
import scipy.signal

from fingerprint.audio import SAMPLE_RATE
from tests.philips import catalog, cut, music, table_of
from tests.searching import search

TIME = np.arange(8 * SAMPLE_RATE) / SAMPLE_RATE


def sines(hertz):
    return np.sin(2 * np.pi * np.outer(hertz, TIME)).mean(axis=0)


def dialling(rng):
    pairs = [(low, high) for low in (697, 770, 852, 941) for high in (1209, 1336, 1477)]
    digits = [sines(pairs[rng.integers(12)])[:1600] * (TIME[:1600] < 0.1) for _ in range(40)]
    return np.concatenate(digits)


# Two recordings of a kind have the same pitch and rate, which is when they are most alike.
SOUNDS = {
    "silence": lambda rng: 0 * TIME,
    "offset": lambda rng: 1 + 0 * TIME,
    "tone": lambda rng: sines([1000]),
    "chord": lambda rng: sines([440, 554, 659]),
    "beeps": lambda rng: sines([1000]) * (TIME % 0.5 < 0.25),
    "harsh beeps": lambda rng: sines([400, 1200, 2000, 2800]) * (TIME % 0.4 < 0.2),
    "busy signal": lambda rng: sines([480, 620]) * (TIME % 1 < 0.5),
    "dialling": dialling,
    "hum": lambda rng: sines(50 * np.arange(1, 40)),
    "throbbing hum": lambda rng: sines(60 * np.arange(1, 33)) * (2 + np.sin(2 * np.pi * 2 * TIME)),
    "clicks": lambda rng: 1.0 * (np.arange(len(TIME)) % 4000 == 0),
    "fast clicks": lambda rng: 1.0 * (np.arange(len(TIME)) % 700 == 0),
    "metronome": lambda rng: np.exp(-(TIME % 0.5) / 0.003) * sines([1200]),
    "crackle": lambda rng: rng.uniform(-1, 1, len(TIME)) * (rng.random(len(TIME)) < 0.001),
    "white noise": lambda rng: rng.standard_normal(len(TIME)),
    "rumble": lambda rng: scipy.signal.lfilter([0.1], [1, -0.99], rng.standard_normal(len(TIME))),
}


def recording(name, seed, floor):
    rng = np.random.default_rng(seed)
    return (0.3 * SOUNDS[name](rng) + floor * rng.standard_normal(len(TIME))).astype(np.float32)


@pytest.mark.parametrize("floor", [0, 1e-4, 3e-3])
@pytest.mark.parametrize("name", SOUNDS)
def test_plain_sounds_match_nothing_even_where_a_track_has_them(name, floor):
    table = table_of({1: np.concatenate((cut(music(1), 0, 2), recording(name, 1, floor)))})
    query = recording(name, 2, floor)
    for clip in (query, cut(query, 0.77, 1.5)):
        assert search("philips", clip, table, catalog()) == []


@pytest.mark.parametrize("seconds", [1.5, 10])
def test_unknown_music_matches_nothing(seconds):
    for seed in range(6, 10):
        for start_s in np.arange(0, 21, seconds):
            assert search("philips", cut(music(seed), start_s, seconds), catalog()) == []


def test_a_shared_third_of_a_second_is_not_a_match():
    clip = np.concatenate((cut(music(8), 0, 2), cut(music(1), 5, 0.3), cut(music(9), 0, 2)))
    assert search("philips", clip, catalog()) == []
