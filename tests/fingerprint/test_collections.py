"""Collections in the library: each is a catalog of its own to whoever names it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint import Catalog, InvalidArgumentError, LimitError, TrackNotFoundError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.collection import check_collection
from fingerprint.search.duplicate_groups import covered_share
from fingerprint.signal.synthesis import synthesize_music as music
from tests.searching import excerpt, piece

RATE = {"sample_rate": SAMPLE_RATE}
ENGINES = ["quad", "landmark"]
CLIP = excerpt(piece(1), 10, 8)


def add(catalog, seed, collection, **options):
    return catalog.add(piece(seed), collection=collection, **RATE, **options)


def found(catalog, samples=CLIP, **options):
    return [(m.file_id, m.collection) for m in catalog.identify(samples, **RATE, **options).matches]


@pytest.fixture
def empty(tmp_path):
    with Catalog(tmp_path / "data", engines=ENGINES, cache=tmp_path / "cache") as catalog:
        yield catalog


@pytest.fixture
def catalog(empty):
    """Acme and Birch both own piece 1."""
    for seed, collection in ((1, "acme"), (1, "birch"), (2, "birch"), (3, None), (4, None)):
        add(empty, seed, collection, name=f"piece {seed}", metadata={"owner": collection})
    return empty


def test_the_same_audio_in_two_collections_is_two_tracks_that_never_mention_each_other(empty):
    first, second = (add(empty, 1, each, name="one", metadata={"by": each}) for each in "ab")
    assert (second.file_id, second.created, second.collection, second.warnings) == (
        2,
        True,
        "b",
        [],
    )
    assert add(empty, 1, "a").file_id == first.file_id
    assert add(empty, 2, "b", name="one", replace=True).file_id == second.file_id
    assert [empty.track(each).metadata for each in (1, 2)] == [{"by": "a"}, {"by": "b"}]
    assert found(empty) == [(1, "a")]


def test_a_filter_hides_the_other_tracks_from_every_call(catalog):
    assert [(each.name, each.tracks) for each in catalog.collections()] == [
        ("acme", 1),
        ("birch", 2),
        ("default", 2),
    ]
    page = catalog.tracks(collection=["acme", "default"], search="piece")
    assert ([each.file_id for each in page.tracks], page.total) == ([1, 4, 5], 3)
    with pytest.raises(TrackNotFoundError):
        catalog.track(2, collection="acme")
    assert found(catalog, collection="birch") == [(2, "birch")]
    assert found(catalog, collection=["birch", "default"]) == [(2, "birch")]
    assert found(catalog, collection="default") == []
    assert catalog.duplicates(collection="birch") == []
    nothing = catalog.identify(CLIP, collection="nobody", **RATE)
    assert nothing.matches == [] and "have no tracks" in nothing.warnings[0]


def test_a_collection_answers_exactly_as_a_catalog_of_its_tracks_does(catalog, tmp_path):
    with Catalog(tmp_path / "alone", engines=ENGINES) as alone:
        add(alone, 1, "acme", name="piece 1", metadata={"owner": "acme"})
    noisy = CLIP + np.random.default_rng(0).normal(0, CLIP.std(), len(CLIP)).astype(np.float32)
    expected = alone.identify(noisy, **RATE)
    assert expected.matches and catalog.identify(noisy, collection="acme", **RATE) == expected


def test_every_owner_gets_the_play_and_none_is_tied(empty):
    for number in range(20):
        empty.add(piece(1, 12), collection=f"client {number}", **RATE)
    empty.add(music(1, 12, tempo=1.1, pitch=1.1), collection="other master", **RATE)
    aired = np.concatenate((music(8, 4), piece(1, 12), music(9, 4)))
    plays = empty.scan(aired, **RATE).matches
    assert {each.file_id for each in plays} >= set(range(1, 21))
    assert len(plays) == len({each.collection for each in plays})
    assert not any(each.tied_with or each.uncertain for each in plays[:20])


def test_every_owner_of_another_master_gets_a_clip(empty):
    for number, speed in enumerate(np.linspace(0.85, 1.2, 9)):
        empty.add(music(1, 12, tempo=speed, pitch=speed), collection=f"client {number}", **RATE)
    assert len(found(empty, music(1, 8, tempo=1.02, pitch=1.02), top=20)) == 9


def test_more_owners_than_a_pass_has_candidates_all_get_a_clip(empty):
    for number in range(40):
        empty.add(piece(1, 4), collection=f"client {number}", **RATE)
    assert len(found(empty, piece(1, 4), top=50, engine="quad")) == 40


def test_a_long_cut_in_one_collection_does_not_displace_a_short_cut_in_another(empty):
    empty.add(piece(1), collection="long", **RATE)
    empty.add(excerpt(piece(1), 5, 10), collection="short", **RATE)
    plays = empty.scan(piece(1), **RATE).matches
    assert [(each.collection, each.uncertain) for each in plays] == [
        ("long", False),
        ("short", False),
    ]


def test_a_moved_track_is_found_only_where_it_is_now(catalog):
    clip = excerpt(piece(2), 10, 8)
    assert found(catalog, clip, collection="acme") == []
    assert catalog.update(3, collection="acme").collection == "acme"
    for _ in range(2):
        assert found(catalog, clip, collection="acme") == [(3, "acme")]
        assert found(catalog, clip, collection="birch") == []
        catalog.merge(wait=True)
    with pytest.raises(InvalidArgumentError, match="already holds this recording as track 1"):
        catalog.update(2, collection="acme")
    assert catalog.check() == []


def test_each_shard_searches_its_own_part_of_a_collection(catalog, tmp_path):
    answers = []
    for number in (1, 2):
        with Catalog(catalog.path, shard=(number, 2), cache=tmp_path / "cache") as shard:
            answers += found(shard, collection="birch")
    assert answers == [(2, "birch")]


def test_a_cache_that_is_damaged_or_cannot_be_written_changes_no_answer(catalog, tmp_path):
    found(catalog, collection="acme")
    (copy,) = (each for each in (tmp_path / "cache").rglob("*") if each.stat().st_size > 10_000)
    copy.write_bytes(copy.read_bytes()[:100])
    (tmp_path / "file").touch()
    for cache in ("cache", "file"):
        with Catalog(catalog.path, cache=tmp_path / cache) as again:
            assert found(again, collection="acme") == [(1, "acme")]


def test_duplicates_are_grouped_with_the_share_of_each_track_that_is_common(empty):
    first, second = piece(1, 20), piece(2, 20)
    for samples in (first, np.concatenate((first, second, music(3, 40))), second, piece(4, 20)):
        empty.add(samples, engines=["quad"], **RATE)
    (group,) = empty.duplicate_groups().groups
    assert [each.file_id for each in group.tracks] == [1, 2, 3]
    assert [each.share for each in group.tracks] == pytest.approx([1, 0.5, 1], abs=0.06)
    assert [each.share for each in group.pairs] == pytest.approx([1, 0.25], abs=0.06)


@given(st.lists(st.tuples(st.integers(0, 100), st.integers(0, 100)).map(sorted)))
def test_a_second_that_several_stretches_cover_counts_once(spans):
    seconds = {second for start, end in spans for second in range(start, end)}
    assert covered_share(spans, 100) == len(seconds) / 100


def test_a_name_is_the_same_however_it_was_typed_and_a_bad_one_is_refused():
    assert check_collection(" Cafe\u0301 ") == "Caf\u00e9"
    for name in ("", " ", "a\nb", "\0", "\ud800", 3):
        with pytest.raises(InvalidArgumentError):
            check_collection(name)
    with pytest.raises(LimitError):
        check_collection("x" * 101)
