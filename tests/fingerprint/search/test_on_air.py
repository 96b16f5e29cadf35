"""What stations air: things on top of each other, very short things, faint ones and near twins."""

import numpy as np
import pytest

from benchmarks.material.sequenced import techno
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.evaluation.acoustics import reverberate
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import babble, excerpt, mixed, piece

pytestmark = pytest.mark.slow

RAW = {"sample_rate": SAMPLE_RATE}
TIME = np.arange(6 * SAMPLE_RATE) / SAMPLE_RATE


def catalog_of(path, tracks):
    with Catalog(path) as catalog:
        for name, samples in tracks.items():
            catalog.add(samples, name=str(name), **RAW)
        catalog.merge(wait=True)
    return catalog


def timeline(catalog, *pieces):
    matches = catalog.scan(np.concatenate(pieces), **RAW).matches
    return [(each.name, each.query_start, each.query_end) for each in matches]


def about(*plays, within_s=0.5):
    return [(name, *(pytest.approx(t, abs=within_s) for t in ends)) for name, *ends in plays]


def speech(seed, seconds):
    return 0.1 * babble(seed, seconds) / babble(seed, seconds).std()


def tones(hertz, seconds):
    wave = np.sin(2 * np.pi * np.outer(hertz, TIME)).mean(axis=0)[: round(seconds * SAMPLE_RATE)]
    return 0.3 * wave


def test_two_tracks_at_equal_level_are_both_plays(tmp_path):
    catalog = catalog_of(tmp_path, {"a": piece(1), "b": piece(2)})
    assert sorted(timeline(catalog, mixed(piece(1), piece(2), 0))) == about(
        ("a", 0, 30), ("b", 0, 30)
    )


@pytest.mark.parametrize(("level_db", "least"), [(0, 19), (-6, 16)])
def test_jingles_over_a_known_song_are_plays_beside_it(tmp_path, level_db, least):
    jingles = {number: synthesize_music(100 + number, 4) for number in range(20)}
    catalog, aired = catalog_of(tmp_path, jingles | {"song": piece(1, 150)}), piece(1, 150).copy()
    starts_s = 3 + 7.13 * np.arange(20)
    for jingle, start_s in zip(jingles.values(), starts_s, strict=True):
        under = excerpt(aired, start_s, 4)
        under += jingle * under.std() / jingle.std() * 10 ** (level_db / 20)
    song, *others = timeline(catalog, aired)
    expected = about(*((str(n), at, at + 4) for n, at in enumerate(starts_s)), within_s=1)
    assert [song] == about(("song", 0, 150))
    assert all(each in expected for each in others)
    assert len(others) >= least


def test_clean_stings_between_speech_are_plays(tmp_path):
    lengths_s = np.linspace(1, 1.5, 34)
    stings = {n: synthesize_music(200 + n, each, start_s=3) for n, each in enumerate(lengths_s)}
    pieces = [each for n, sting in stings.items() for each in (speech(n, 3.1), sting)]
    found = timeline(catalog_of(tmp_path, stings), *pieces, speech(99, 3))
    ends_s = np.cumsum(lengths_s + 3.1)
    expected = about(*zip(map(str, stings), ends_s - lengths_s, ends_s, strict=True), within_s=0.2)
    assert all(each in expected for each in found)
    assert len(found) >= 33


def test_two_phones_in_one_hall_give_one_play(tmp_path):
    def phone(seed):
        rng = np.random.default_rng(seed)
        room = reverberate(piece(4, 120), 1.8, -12, SAMPLE_RATE, rng)
        return mixed(room, rng.standard_normal(len(room)), 5)

    assert timeline(catalog_of(tmp_path, {"one": phone(1)}), phone(2)) == about(
        ("one", 0, 120), within_s=2
    )


def test_a_track_that_hardly_a_window_proves_is_found_as_its_evidence_adds_up(tmp_path):
    catalog = catalog_of(tmp_path, {"faint": piece(3, 90)})
    noises = np.random.default_rng(0).standard_normal((8, 90 * SAMPLE_RATE))
    airings = [mixed(piece(3, 90), noise, -21.5) for noise in noises]
    clips = [clip for aired in airings for clip in np.split(aired, 9)]
    alone = [catalog.identify(clip, effort="quick", **RAW).matches for clip in clips]
    found_s = [[end - start for _, start, end in timeline(catalog, aired)] for aired in airings]
    assert sum(map(len, alone)) <= len(clips) / 5
    assert sum(len(each) == 1 and each[0] > 60 for each in found_s) > len(airings) / 2


def test_adverts_end_where_the_one_on_air_parts_from_them(tmp_path):
    def advert(ending):
        return np.concatenate((piece(5, 18), synthesize_music(ending, 2)))

    catalog = catalog_of(tmp_path, {"first": advert(31), "second": advert(32)})
    found = timeline(catalog, speech(1, 4), advert(33), speech(2, 6))
    assert sorted(found) == about(("first", 4, 22), ("second", 4, 22))
    assert timeline(catalog, speech(1, 4), advert(32), speech(2, 6)) == about(("second", 4, 24))


def test_a_short_advert_aired_twice_in_a_row_is_not_its_long_cut(tmp_path):
    short = piece(5, 10)
    catalog = catalog_of(tmp_path, {"short": short, "long": np.append(short, piece(6, 10))})
    assert timeline(catalog, speech(1, 4), short, short, speech(2, 6)) == about(
        ("short", 4, 14), ("short", 14, 24)
    )


SIGNALS = {
    "time pips": tones([1000], 4.1) * (TIME[:32_800] % 1 < 0.1),
    "three tones": np.concatenate([tones([each], 0.33) for each in (950, 1400, 1800)]),
    "chime": np.concatenate(
        [tones([n, 2.76 * n], 0.7) * np.exp(-4 * TIME[:5600]) for n in (392, 659, 523)]
    ),
    "sting": synthesize_music(7, 2, start_s=3),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_adding_warns_of_a_signal_too_plain_to_be_found_and_of_no_other(tmp_path, name):
    is_found = name == "sting"
    with Catalog(tmp_path) as catalog:
        warnings = catalog.add(SIGNALS[name], name=name, **RAW).warnings
    aired = np.concatenate((speech(1, 7.3), SIGNALS[name], speech(2, 6)))
    found = timeline(
        catalog, mixed(aired, np.random.default_rng(0).standard_normal(len(aired)), 35)
    )
    expected = about((name, 7.3, 7.3 + len(SIGNALS[name]) / SAMPLE_RATE))
    assert found == (expected if is_found else [])
    assert ["to be found" in each for each in warnings] == ([] if is_found else [True])


def test_techno_with_the_same_sounds_and_other_riffs_is_no_play(tmp_path):
    catalog = catalog_of(tmp_path, {seed: techno(seed, 45) for seed in range(6)})
    assert timeline(catalog, *(techno(seed, 30) for seed in range(50, 56))) == []
    assert timeline(catalog, techno(50, 15), techno(3, 30)) == about(("3", 15, 45), within_s=1)
