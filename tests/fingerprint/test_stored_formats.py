"""A catalog that format 1's release stored opens whole. The fixture is never regenerated.

Its tracks are 14 s of `synthesize_music(seed)`. It has a merged segment, a removed track, an edited
record, and a track whose engines lie in two segments.
"""

import shutil
from pathlib import Path

import pytest

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music
from tests.bucket import use_bucket

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format-1"
ENGINES = ["quad", "philips", "landmark", "sift"]
TRACKS = {
    1: ("first", {"seed": 101}),
    3: ("Füße · 東京", {"seed": 103, "tags": ["a", {"b": 1.5}]}),
    4: ("filled in", {"seed": 104}),
    7: ("after a merge", {"seed": 107}),
}
REMOVED_SEED = 106


def matches(catalog, seed, engine):
    clip = synthesize_music(seed, 8, start_s=3)
    return catalog.identify(clip, engine=engine, sample_rate=SAMPLE_RATE).matches


def assert_every_track_is_found(catalog, engine):
    for file_id, (name, metadata) in TRACKS.items():
        (match,) = matches(catalog, metadata["seed"], engine)
        assert (match.file_id, match.name, match.metadata) == (file_id, name, metadata)
        assert match.position - match.query_start == pytest.approx(3, abs=0.1)
        assert match.score > 0.8
    assert matches(catalog, REMOVED_SEED, engine) == []


def test_format_1_lists_its_tracks_and_checks_clean():
    catalog = Catalog(FORMAT_1, read_only=True)
    tracks = catalog.tracks().tracks
    assert {track.file_id: (track.name, track.metadata) for track in tracks} == TRACKS
    assert all((track.duration, track.engines) == (14, ENGINES) for track in tracks)
    assert [track.file_id for track in catalog.tracks(search="fusse").tracks] == [3]
    assert catalog.check() == []


@pytest.mark.parametrize("engine", ENGINES)
def test_format_1_answers_with_every_engine(engine):
    assert_every_track_is_found(Catalog(FORMAT_1, read_only=True), engine)


def test_format_1_moves_to_a_bucket_and_divides_into_shards(tmp_path, monkeypatch):
    url = use_bucket(monkeypatch, tmp_path)
    Catalog(FORMAT_1, read_only=True).backup(url)
    assert_every_track_is_found(Catalog(url), "quad")
    shards = [Catalog(url, shard=(number, 2)) for number in (1, 2)]
    for file_id, (name, metadata) in TRACKS.items():
        found = [match for each in shards for match in matches(each, metadata["seed"], "philips")]
        assert [(match.file_id, match.name) for match in found] == [(file_id, name)]


def test_format_1_takes_new_tracks_and_merges(tmp_path):
    with Catalog(shutil.copytree(FORMAT_1, tmp_path / "copy")) as catalog:
        assert catalog.add(synthesize_music(108, 14), sample_rate=SAMPLE_RATE).file_id == 8
        catalog.merge(wait=True)
        assert (catalog.stats().segments, catalog.check()) == (1, [])
        for engine in ENGINES:
            assert_every_track_is_found(catalog, engine)
            assert [match.file_id for match in matches(catalog, 108, engine)] == [8]


def test_format_1_answers_with_every_engine_after_a_migration(tmp_path):
    catalog = Catalog(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    assert catalog.migrate()
    for engine in ENGINES:
        assert_every_track_is_found(catalog, engine)
