"""How far a play is followed, and the sounds that name no track."""

import numpy as np
import pytest
import soxr

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.evaluation.acoustics import reverberate
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import babble, excerpt, mixed, piece

RAW = {"sample_rate": SAMPLE_RATE}
TIME = np.arange(6 * SAMPLE_RATE) / SAMPLE_RATE
CHORD = sum(np.sin(2 * np.pi * each * TIME) for each in (440, 617, 905, 1310, 1777, 2390)) / 30
KEYED = np.repeat(np.random.default_rng(0).random(120) < 0.5, 400)
PLAIN = {
    "beeps": CHORD * np.sin(np.pi * np.minimum(TIME % 0.4 / 0.15, 1)),
    "morse": np.sin(2 * np.pi * 700 * TIME) * np.convolve(KEYED, np.hanning(80) / 200, "same"),
    "dither": np.random.default_rng(0).triangular(-1, 0, 1, len(TIME)) / 2**15,
}
LOOP = synthesize_music(9, 4.003)


def silence(seconds):
    return np.zeros(round(seconds * SAMPLE_RATE))


def join(*pieces):
    return np.concatenate(pieces).astype(np.float32)


TRACKS = {
    "song": piece(1, 60),
    "other": piece(2, 40),
    "sting": synthesize_music(8, 3),
    "paused": join(piece(3, 8), silence(25), piece(4, 8)),
    "padded": join(piece(5, 8), silence(5)),
    "signals": join(piece(6, 20), *PLAIN.values(), piece(7, 20)),
    "two loops": join(np.tile(LOOP, 30), piece(10, 9), np.tile(LOOP, 30), piece(11, 20)),
}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as catalog:
        for name, samples in TRACKS.items():
            catalog.add(samples, name=name, **RAW)
    return catalog


def plays(catalog, *pieces, **options):
    matches = catalog.scan(join(*pieces), **RAW, **options).matches
    return [(each.name, each.query_start, each.query_end) for each in matches]


def about(*expected, within_s=0.3):
    return [(name, *(pytest.approx(t, abs=within_s) for t in ends)) for name, *ends in expected]


@pytest.mark.parametrize("kind", PLAIN)
def test_a_plain_sound_names_no_track_although_one_holds_it(catalog, kind):
    assert catalog.identify(join(PLAIN[kind]), **RAW).matches == []


def test_one_note_names_no_track(catalog):
    notes = (excerpt(TRACKS["song"], start_s, 0.5) for start_s in range(3, 30, 3))
    assert not any(catalog.identify(each, **RAW).matches for each in notes)


def test_a_tracks_own_silence_does_not_end_its_play(catalog):
    assert plays(catalog, TRACKS["paused"]) == about(("paused", 0, 41))


def test_a_play_includes_the_silence_with_which_its_track_ends(catalog):
    assert plays(catalog, TRACKS["padded"], piece(90, 5)) == about(("padded", 0, 13))


def test_a_track_that_fades_under_noise_is_followed_far_into_its_fade(catalog):
    ends_s, fade = [], np.interp(np.arange(112_000), (32_000, 112_000), (1, 0)) ** 2
    for seed in range(8):
        aired = np.random.default_rng(seed).normal(0, 2 * TRACKS["song"].std(), 160_000)
        aired[: len(fade)] += excerpt(TRACKS["song"], 4 * seed, 14) * fade
        ends_s += [each.query_end for each in catalog.identify(join(aired), **RAW).matches]
    assert 10.45 < np.mean(ends_s) < max(ends_s) < 14.5


def test_a_short_use_amid_other_music_is_scored_by_itself_alone(catalog):
    for seed in range(6):
        use = mixed(excerpt(TRACKS["song"], 5 + 5 * seed, 2.5), babble(seed, 2.5), 0) / 4
        (match,) = catalog.identify(join(piece(90, 9), use, piece(91, 8)), **RAW).matches
        assert match.score > 0.8


def test_a_hall_is_not_taken_for_a_change_of_tempo(catalog):
    found = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        hall = reverberate(excerpt(TRACKS["song"], 4 * seed, 3), 1.8, -12, SAMPLE_RATE, rng)
        found += catalog.identify(mixed(hall, rng.standard_normal(len(hall)), -6), **RAW).matches
    assert sum(each.tempo_scale == 1 for each in found) >= 10


def test_a_track_that_plays_for_a_moment_over_another_is_identified_too(catalog):
    aired = excerpt(TRACKS["song"], 5, 20).copy()
    excerpt(aired, 8, 3)[:] += excerpt(TRACKS["other"], 9, 3)
    assert [each.name for each in catalog.identify(aired, **RAW).matches] == ["song", "other"]


def test_a_sting_that_comes_twice_over_a_song_is_two_plays(catalog):
    aired = excerpt(TRACKS["song"], 5, 15).copy()
    for start_s in (1, 9):
        excerpt(aired, start_s, 3)[:] += TRACKS["sting"]
    expected = about(("song", 0, 15), ("sting", 1, 4), ("sting", 9, 12), within_s=0.6)
    assert plays(catalog, aired) == expected


def test_a_long_loop_gets_its_true_position_from_what_follows_it(catalog):
    (match,) = catalog.scan(join(np.tile(LOOP, 27), piece(11, 20)), **RAW).matches
    assert (match.query_start, match.position) == pytest.approx((0, 33 * 4.003 + 9), abs=0.3)


def test_a_loop_that_fits_everywhere_is_placed_at_its_first_round(catalog):
    for seed in range(3):
        noise = np.random.default_rng(seed).standard_normal(3 * len(LOOP))
        (match,) = catalog.identify(mixed(np.tile(LOOP, 3), noise, 10), **RAW).matches
        assert match.position == pytest.approx(0, abs=0.1)


def test_a_stations_speed_is_searched_for_its_next_song(catalog):
    first, second = (soxr.resample(TRACKS[each][:200_000], 1.25, 1) for each in ("song", "other"))
    faint = mixed(second, babble(3, 20), -22)
    assert plays(catalog, faint) == []
    assert [name for name, *_ in plays(catalog, first, faint)] == ["song", "other"]
