"""Versions of one recording, and the seconds in which a track is really heard."""

import numpy as np
import pytest

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.search.joining import Part, delayed, join_parts
from tests.searching import babble, catalog_of, excerpt, mixed, piece

RAW = {"sample_rate": SAMPLE_RATE}


def speech(seed, seconds, hertz=120):
    return 0.1 * babble(seed, seconds, hertz) / babble(seed, seconds, hertz).std()


def sung(backing, voice):
    return backing + voice * backing.std() / 0.1


def muted(voice, *starts_s):
    voice = voice.copy()
    for start_s in starts_s:
        excerpt(voice, start_s, 0.5)[:] = 0
    return voice


VOICE, PITCH = speech(40, 60, 220), speech(41, 13)
TRACKS = {
    "explicit": sung(piece(1, 60), VOICE),
    "clean": sung(piece(1, 60), muted(VOICE, 8.3, 21.1, 37.6, 44.2)),
    "on Monday": sung(piece(2, 15), np.append(PITCH, speech(42, 2))),
    "on Friday": sung(piece(2, 15), np.append(PITCH, speech(43, 2))),
    "episode": piece(3, 60),
}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return catalog_of(TRACKS, tmp_path_factory.mktemp("catalog"))


def on_air(*pieces):
    aired = np.concatenate((speech(1, 4.03), *pieces, speech(2, 5)))
    return mixed(aired, np.random.default_rng(0).standard_normal(len(aired)), 30)


def in_parts(catalog, recording, piece_s=15):
    parts = []
    for cut_s in range(0, len(recording) // SAMPLE_RATE, piece_s):
        start_s = max(cut_s - 10, 0)
        found = catalog.scan(excerpt(recording, start_s, cut_s + piece_s - start_s), **RAW)
        matches = [delayed(each, start_s) for each in found.matches]
        parts.append(Part(start_s, start_s + found.duration, matches))
    return join_parts(parts)


def stretches(match):
    return [(each.query_start, each.query_end, each.position) for each in match.stretches]


def about(*expected):
    return [pytest.approx(each, abs=0.4) for each in expected]


@pytest.mark.parametrize("name", ["explicit", "clean", "on Monday", "on Friday"])
def test_the_moments_in_which_versions_differ_decide_between_them(catalog, name):
    aired = on_air(TRACKS[name])
    for matches in (catalog.scan(aired, **RAW).matches, in_parts(catalog, aired)):
        assert [(each.name, each.tied_with, each.uncertain) for each in matches] == [
            (name, [], False)
        ]
        assert matches[0].heard_s == pytest.approx(len(TRACKS[name]) / SAMPLE_RATE, abs=0.7)
    best = catalog.identify(aired, **RAW).matches[0]
    assert (best.name, best.tied_with) == (name, [])


def test_versions_are_tied_if_what_aired_stops_before_they_differ(catalog):
    aired = on_air(excerpt(TRACKS["on Friday"], 0, 12.5))
    scanned, identified = catalog.scan(aired, **RAW), catalog.identify(aired, **RAW)
    for matches in (scanned.matches, identified.matches, in_parts(catalog, aired)):
        ties = {each.file_id: (each.tied_with, each.uncertain) for each in matches}
        assert (len(matches), ties) == (2, {3: ([4], True), 4: ([3], True)})


def test_a_copy_on_other_frames_and_with_a_codecs_noise_is_tied_with_its_source(tmp_path):
    noise = np.random.default_rng(1).standard_normal(len(piece(4)))
    with Catalog(tmp_path) as catalog:
        catalog.add(piece(4), **RAW)
        (warning,) = catalog.add(mixed(piece(4), noise, 35)[777:] / 2, **RAW).warnings
    assert "Track 2 sounds like track 1" in warning
    matches = catalog.scan(on_air(excerpt(piece(4), 5, 20)), **RAW).matches
    assert sorted((each.file_id, each.tied_with) for each in matches) == [(1, [2]), (2, [1])]


def test_a_quieter_master_of_one_version_is_still_told_from_the_other(tmp_path):
    with Catalog(tmp_path) as catalog:
        catalog.add(TRACKS["explicit"] / 10, name="explicit", **RAW)
        catalog.add(TRACKS["clean"], name="clean", **RAW)
    for name in ("explicit", "clean"):
        matches = catalog.scan(on_air(excerpt(TRACKS[name], 5, 20)), **RAW).matches
        assert [each.name for each in matches] == [name]


def test_two_copies_are_tied_in_a_catalog_that_stores_no_levels(tmp_path):
    noise = np.random.default_rng(1).standard_normal(len(piece(4)))
    with Catalog(tmp_path, engines=["quad"]) as catalog:
        catalog.add(piece(4), **RAW)
        catalog.add(mixed(piece(4), noise, 45)[777:], **RAW)
    matches = catalog.scan(excerpt(piece(4), 5, 20), **RAW).matches
    assert sorted((each.file_id, each.tied_with) for each in matches) == [(1, [2]), (2, [1])]


def test_a_weak_likeness_is_not_listed_beside_the_track_that_explains_a_clip(tmp_path):
    with Catalog(tmp_path) as catalog:
        catalog.add(piece(4), name="song", **RAW)
        catalog.add(mixed(piece(4), piece(5), -1), name="mash-up", **RAW)
    clips = (excerpt(piece(4), start_s, 4) for start_s in range(0, 24, 4))
    found = [each for clip in clips for each in catalog.identify(clip, **RAW).matches]
    assert [each.name for each in found if each.score < 0.9] == []


def test_an_insertion_starts_another_stretch_and_is_not_heard(catalog):
    aired = np.concatenate(
        (excerpt(piece(3, 60), 0, 30), piece(9, 10), excerpt(piece(3, 60), 30, 30))
    )
    for (match,) in (catalog.scan(aired, **RAW).matches, in_parts(catalog, aired)):
        assert stretches(match) == about((0, 30, 0), (40, 70, 30))
        assert match.heard_s == pytest.approx(60, abs=0.6)


def test_duplicates_leaves_out_the_adverts_in_which_two_downloads_differ(tmp_path):
    first, second = np.split(piece(3, 60), 2)
    with Catalog(tmp_path) as catalog:
        for advert in (piece(8, 10), piece(9, 10)):
            catalog.add(np.concatenate((first, advert, second)), **RAW)
    (pair,) = catalog.duplicates()
    found = [(each.start, each.end, each.other_start) for each in pair.stretches]
    assert found == [pytest.approx(each, abs=0.8) for each in ((0, 30, 0), (40, 70, 40))]


@pytest.mark.parametrize("call", ["scan", "identify"])
def test_speech_in_place_of_the_music_is_not_heard(catalog, call):
    aired = excerpt(piece(3, 60), 2, 44).copy()
    for start_s in (8, 26):
        excerpt(aired, start_s, 10)[:] = speech(start_s, 10)
    (match,) = getattr(catalog, call)(aired, **RAW).matches
    assert stretches(match) == about((0, 8, 2), (18, 26, 20), (36, 44, 38))
    assert match.heard_s == pytest.approx(24, abs=1)


def test_music_under_loud_talk_is_heard(catalog):
    aired = excerpt(piece(3, 60), 5, 40).copy()
    excerpt(aired, 10, 20)[:] = excerpt(aired, 10, 20) / 5 + speech(5, 20) * aired.std() / 0.1
    (match,) = catalog.scan(aired, **RAW).matches
    assert stretches(match) == about((0, 40, 5))


def test_identify_adds_up_every_use_of_a_track(catalog):
    uses = [excerpt(piece(3, 60), position, 12) for position in (40, 3, 20)]
    aired = np.concatenate((uses[0], speech(1, 5), uses[1], speech(2, 5), uses[2]))
    (match,) = catalog.identify(aired, **RAW).matches
    assert stretches(match) == about((0, 12, 40), (17, 29, 3), (34, 46, 20))
    assert match.heard_s == pytest.approx(36, abs=1)


def test_the_play_of_a_track_that_is_removed_lasts_until_then(tmp_path):
    catalog = Catalog(tmp_path)
    catalog.add(piece(3, 60), name="song", **RAW)

    def remove_halfway(share):
        if share >= 0.5 and catalog.stats().tracks:
            catalog.remove(1)

    with catalog:
        (match,) = catalog.scan(piece(3, 60), progress=remove_halfway, **RAW).matches
    assert (match.name, match.query_start) == ("song", 0)
    assert 28 < match.query_end < 45
