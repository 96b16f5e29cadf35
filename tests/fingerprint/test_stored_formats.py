"""Catalogs that were stored in each format open whole. The fixtures are never regenerated.

Their tracks are 14 s of `synthesize_music(seed)`. Each has a merged segment, a removed track, an
edited record, and a track whose engines lie in two segments. In format 2, track 3 is in the
collection "label".
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.selection import selections
from fingerprint.catalog.store import Store
from fingerprint.signal.synthesis import synthesize_music
from tests.bucket import use_bucket
from tests.commands import run

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
ENGINES = ["quad", "philips", "landmark", "sift"]
TRACKS = {
    1: ("first", {"seed": 101}),
    3: ("Füße · 東京", {"seed": 103, "tags": ["a", {"b": 1.5}]}),
    4: ("filled in", {"seed": 104}),
    7: ("after a merge", {"seed": 107}),
}
REMOVED_SEED = 106


@pytest.fixture(params=[FORMAT_1, FORMAT_2], ids=["format 1", "format 2"])
def stored(request):
    return request.param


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


def test_a_stored_catalog_lists_its_tracks_and_checks_clean(stored):
    catalog = Catalog(stored, read_only=True)
    tracks = catalog.tracks().tracks
    assert {track.file_id: (track.name, track.metadata) for track in tracks} == TRACKS
    assert all((track.duration, track.engines) == (14, ENGINES) for track in tracks)
    assert [track.file_id for track in catalog.tracks(search="fusse").tracks] == [3]
    assert catalog.check() == []


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stored_catalog_answers_with_every_engine(stored, engine):
    assert_every_track_is_found(Catalog(stored, read_only=True), engine)


def test_a_stored_catalog_moves_to_a_bucket_and_divides_into_shards(stored, tmp_path, monkeypatch):
    url = use_bucket(monkeypatch, tmp_path)
    Catalog(stored, read_only=True).backup(url)
    assert_every_track_is_found(Catalog(url), "quad")
    shards = [Catalog(url, shard=(number, 2)) for number in (1, 2)]
    for file_id, (name, metadata) in TRACKS.items():
        found = [match for each in shards for match in matches(each, metadata["seed"], "philips")]
        assert [(match.file_id, match.name) for match in found] == [(file_id, name)]


def test_a_stored_catalog_takes_new_tracks_and_merges(stored, tmp_path):
    with Catalog(shutil.copytree(stored, tmp_path / "copy")) as catalog:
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


def test_format_2_keeps_its_collections():
    tracks = Catalog(FORMAT_2, read_only=True).tracks().tracks
    assert [track.collection for track in tracks] == ["default", "label", "default", "default"]


def test_a_shard_derives_from_the_rows_of_format_2_the_postings_that_it_stores():
    snapshot, compared = Store(FORMAT_2).snapshot(), set()
    for segment in snapshot.segments:
        for selection in selections(segment, snapshot.manifest):
            for engine in selection.indexed.keys() & {"landmark", "philips"}:
                table = segment.table(engine)
                stored = table.unpacked()
                slots = table.starts.searchsorted(stored.refs >> table.layout.place_bits, "right")
                expected = stored[table.live[slots - 1]]
                (derived,) = selection.stored(engine).postings(10**6)
                assert np.array_equal(derived.keys, expected.keys)
                assert np.array_equal(derived.refs, expected.refs)
                compared.add((engine, len(expected) < len(stored)))
    # With a removed track, the stored postings would not have passed for the derived ones.
    assert compared >= {("landmark", True), ("philips", True)}


def test_the_command_migrates_format_1_once(tmp_path):
    data = shutil.copytree(FORMAT_1, tmp_path / "copy")
    said = [run(["migrate", "--data", data, "--json"]).stdout for _ in range(2)]
    assert [json.loads(each)["migrated_segments"] for each in said] == [4, 0]
