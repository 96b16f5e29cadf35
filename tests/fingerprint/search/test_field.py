"""What phones, clubs and radio send."""

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.material import recipes
from benchmarks.material.signals import SIGNALS
from fingerprint import Catalog, InvalidArgumentError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.evaluation.acoustics import band, compress, crowd, reverberate
from fingerprint.signal.synthesis import synthesize_music
from tests.samples import RATE, encode
from tests.searching import babble, excerpt, mixed, piece

JINGLE = synthesize_music(7, 4)
SHOW = np.concatenate([each for n in (20, 21, 22) for each in (piece(n, 7.31), JINGLE)])


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as catalog:
        for name, samples in {"1": piece(1), "2": piece(2), "3": piece(3), "show": SHOW}.items():
            catalog.add(samples, name=name, sample_rate=SAMPLE_RATE)
    return catalog


def identify(catalog, clip, **options):
    return catalog.identify(clip, sample_rate=SAMPLE_RATE, **options).matches


def sped_up(seed, speed, seconds=10):
    return soxr.resample(excerpt(piece(seed), 6, seconds * speed), speed, 1)


def hall(samples, seed=0):
    return reverberate(samples, 1.8, -6, SAMPLE_RATE, np.random.default_rng(seed))


def people(seconds, seed=0):
    rng = np.random.default_rng(seed)
    return hall(crowd(babble(seed, 20), round(seconds * SAMPLE_RATE), 10, rng), seed)


def assert_found(matches, name, tempo, pitch):
    (match,) = matches
    assert match.name == name
    assert (match.tempo_scale, match.pitch_scale) == pytest.approx((tempo, pitch), rel=0.005)
    assert match.position - tempo * match.query_start == pytest.approx(6, abs=0.1)


@settings(max_examples=6)
@given(st.integers(1, 3), st.floats(1.005, 1.04))
def test_radio_that_is_fast_and_compressed_is_found_under_a_presenter(catalog, seed, speed):
    music = compress(sped_up(seed, speed), SAMPLE_RATE)[:79_000]
    matches = identify(catalog, mixed(music, babble(seed, 10)[:79_000], -14))
    assert_found(matches, str(seed), speed, speed)


@pytest.mark.parametrize(("tempo", "pitch"), [(0.93, 0.93), (1.07, 1.07), (0.94, 1), (1.06, 1)])
def test_a_deck_in_a_noisy_hall_gives_its_true_factors(catalog, tempo, pitch):
    music = hall(synthesize_music(2, 10, start_s=6, tempo=tempo, pitch=pitch))
    assert_found(identify(catalog, mixed(music, people(10), -3)), "2", tempo, pitch)


@pytest.mark.parametrize("speed", [0.76, 0.88])
def test_slowed_music_is_found_in_a_hall(catalog, speed):
    assert_found(identify(catalog, hall(sped_up(1, speed))), "1", speed, speed)


@pytest.mark.parametrize("speed", [0.925, 1.02, 1.075])
def test_two_seconds_are_enough_at_another_speed(catalog, speed):
    assert_found(identify(catalog, sped_up(3, speed, 2)), "3", speed, speed)


def test_a_phone_in_a_cafe_is_recognised(catalog):
    music = hall(band(excerpt(piece(3), 6, 10), 250, 4000, SAMPLE_RATE))
    assert_found(identify(catalog, mixed(music, people(10), -8)), "3", 1, 1)


@pytest.mark.parametrize("tempo", [0.97, 1.015, 1.12])
def test_a_match_for_a_moment_at_the_tracks_own_tempo_leads_to_the_true_one(catalog, tempo):
    clip = synthesize_music(1, 8, start_s=6, tempo=tempo)
    assert_found(identify(catalog, clip, engine="landmark", effort="quick"), "1", tempo, 1)


@pytest.mark.parametrize(("effort", "under_db"), [("quick", 0), ("normal", 0), ("thorough", 6)])
def test_two_tracks_at_once_are_both_listed(catalog, effort, under_db):
    clip = mixed(excerpt(piece(1), 2, 20), excerpt(piece(2), 8, 20), under_db)
    found = {each.name: each for each in identify(catalog, clip, effort=effort)}
    spans = [(each.position, each.query_start, each.query_end) for each in map(found.get, "12")]
    np.testing.assert_allclose(spans, [(2, 0, 20), (8, 0, 20)], atol=1)
    assert len(found) == 2


def test_every_position_that_fits_is_among_the_occurrences(catalog):
    (match,) = identify(catalog, JINGLE)
    assert match.occurrences == pytest.approx([7.31, 18.62, 29.93], abs=0.02)
    assert match.position in match.occurrences
    (match,) = identify(catalog, excerpt(SHOW, 15, 7))
    assert match.occurrences == [match.position] == [pytest.approx(15, abs=0.02)]


@pytest.mark.slow
def test_each_effort_reaches_farther_than_the_one_before(catalog):
    def names(speed):
        clip = mixed(sped_up(2, speed)[:79_000], babble(4, 10)[:79_000], -22)
        efforts = ("quick", "normal", "thorough")
        return ["".join(m.name for m in identify(catalog, clip, effort=e)) for e in efforts]

    assert [names(speed) for speed in (1, 1.06, 1.25)] == [["2"] * 3, ["", "2", "2"], ["", "", "2"]]


@pytest.mark.parametrize("effort", ["fast", None, ["quick"]])
def test_an_unknown_effort_is_refused_with_the_choices(catalog, effort):
    for call in (catalog.identify, catalog.scan):
        with pytest.raises(InvalidArgumentError, match="quick, normal, thorough"):
            call(JINGLE, sample_rate=SAMPLE_RATE, effort=effort)


@settings(max_examples=8)
@given(st.integers(100, 10_000), st.floats(1, 10))
def test_unknown_music_in_the_field_matches_nothing(catalog, seed, seconds):
    music = hall(synthesize_music(seed, seconds), seed)
    assert identify(catalog, mixed(music, people(seconds, seed), seed % 20 - 10)) == []


@pytest.mark.parametrize("kind", SIGNALS)
@settings(max_examples=4)
@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_sounds_that_are_no_music_match_nothing(catalog, kind, seed):
    sound = SIGNALS[kind](np.arange(6 * recipes.RATE) / recipes.RATE, np.random.default_rng(seed))
    assert catalog.identify(sound, sample_rate=recipes.RATE).matches == []


@pytest.mark.parametrize("tempo", [1, 1.08])
def test_sparse_music_is_found_across_two_codecs(tmp_path, tempo):
    with Catalog(tmp_path) as catalog:
        catalog.add(encode(synthesize_music(11, 30, RATE), "track.ogg"))
    clip = encode(synthesize_music(11, 10, RATE, start_s=12, tempo=tempo), "clip.mp3")
    (match,) = catalog.identify(clip).matches
    assert match.score > 0.99
