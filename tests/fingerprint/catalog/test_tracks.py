import json
import os
import uuid

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fingerprint import Catalog, InvalidArgumentError, LimitError, TrackNotFoundError
from fingerprint.catalog import commits, segment
from fingerprint.catalog.metadata import check_metadata, check_name, name_of_file
from tests.fingerprint.catalog import made_up

json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@pytest.fixture
def catalog(place):
    store = made_up.new_store(place)
    made_up.add_together(store, range(8))
    made_up.add_together(store, range(8, 12))
    with Catalog(place) as catalog:
        yield catalog


def found(catalog, search):
    return [track.file_id for track in catalog.tracks(search=search).tracks]


def nested(depth):
    return {"in": nested(depth - 1)} if depth > 1 else {}


def test_pages_give_each_track_once_in_order(catalog):
    catalog.update(2, name="edited")
    catalog.remove(5, 12)
    pages = [catalog.tracks(limit=5)]
    while pages[-1].next:
        pages.append(catalog.tracks(limit=5, after=pages[-1].next))
    listed = [[track.file_id for track in page.tracks] for page in pages]
    assert listed == [[1, 2, 3, 4, 6], [7, 8, 9, 10, 11]]
    assert {page.total for page in pages} == {10}
    assert catalog.tracks(after=10**30, limit=10**30).tracks == []


def test_search_needs_every_word_and_ignores_case_accents_and_keys(catalog, monkeypatch):
    monkeypatch.setattr(segment, "_SEARCH_BYTES", 7)
    catalog.update(3, metadata={"artist": "Björk", "more": {"tags": ["Straße", 1997]}})
    catalog.update(9, name="BJORK live (100%).*")
    assert found(catalog, "bjork") == found(catalog, " BJÖRK ") == [3, 9]
    assert found(catalog, "strasse 199 björ") == [3]
    assert found(catalog, "%).*") == [9]
    assert found(catalog, "track 8") == found(catalog, "artist") == found(catalog, "0track") == []
    assert len(found(catalog, "")) == 12


def test_an_edit_is_a_merge_patch_and_keeps_the_rest(catalog):
    before = catalog.update(1, metadata={"a": {"b": 1, "c": 2}, "d": [1], "e": 1})
    after = catalog.update(1, name="new", metadata={"a": {"b": None}, "d": None, "e": True})
    assert json.dumps(after.metadata) == '{"a": {"c": 2}, "e": true}'
    assert (after.name, after.added_at, after.engines) == ("new", before.added_at, before.engines)
    assert Catalog(catalog.path).track(1) == after


def test_an_edit_that_changes_nothing_commits_nothing(catalog):
    version = catalog.stats().version
    catalog.update(1, name="track 0", metadata={"absent": None})
    catalog.remove()
    assert catalog.stats().version == version


def test_edits_cannot_grow_metadata_past_its_limit(catalog):
    catalog.update(1, metadata={"a": "x" * 40_000})
    with pytest.raises(LimitError, match="65,536 bytes"):
        catalog.update(1, metadata={"b": "x" * 40_000})
    assert list(catalog.track(1).metadata) == ["a"]


@pytest.mark.parametrize("file_id", [0, -1, 13, 10**30])
def test_removal_is_all_or_nothing(catalog, file_id):
    with pytest.raises(TrackNotFoundError, match=str(file_id)):
        catalog.remove(1, file_id)
    assert catalog.stats().tracks == 12


def test_a_file_id_is_never_given_out_again(catalog):
    catalog.remove(*range(1, 13))
    catalog.merge(wait=True)
    assert made_up.add(made_up.new_store(catalog.path), 11) == 13


def test_tracks_that_are_added_together_must_be_new(catalog):
    for seeds in ([20, 20], [20, 3]):
        with pytest.raises(InvalidArgumentError, match="must all be new"):
            made_up.add_together(made_up.new_store(catalog.path), seeds)


def test_a_removed_track_is_not_brought_back_by_filling_it_in(catalog):
    catalog.remove(1)
    store, track = made_up.new_store(catalog.path), made_up.track(0, ["sift"])
    assert commits.add_track(store, track, made_up.PARAMETERS, only_to=1) is None
    assert catalog.stats().tracks == 11


@pytest.mark.parametrize(
    "call",
    [
        lambda catalog: catalog.tracks(limit=0),
        lambda catalog: catalog.tracks(after=-1),
        lambda catalog: catalog.tracks(search=5),
        lambda catalog: catalog.track("1"),
        lambda catalog: catalog.remove([1, 2]),
        lambda catalog: catalog.update(1, name=" "),
        lambda catalog: catalog.update(1, metadata=[]),
    ],
)
def test_wrong_arguments_are_refused(catalog, call):
    with pytest.raises(InvalidArgumentError):
        call(catalog)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.text(), json_values, max_size=4))
@pytest.mark.slow
def test_any_json_object_comes_back_as_it_was_stored(place, metadata):
    store = made_up.new_store(f"{place}-{uuid.uuid4()}")
    file_id = made_up.add(store, 0, metadata=check_metadata(metadata))
    assert json.dumps(store.snapshot().track(file_id).metadata) == json.dumps(metadata)


@pytest.mark.parametrize(
    "metadata",
    [{"a": float("nan")}, {1: 2}, {"a": b"x"}, {"a": "\ud800"}, {"a": 10**5000}, "x"],
    ids=["nan", "key", "bytes", "surrogate", "huge", "text"],
)
def test_metadata_that_json_cannot_hold_is_refused(metadata):
    with pytest.raises(InvalidArgumentError):
        check_metadata(metadata)


def test_limits_of_depth_and_length_are_exact():
    circular = {}
    circular["self"] = circular
    assert check_metadata(nested(16)) and check_name("x" * 1024)
    for metadata in (nested(17), circular, {"a": [[]] * 10**6}):
        with pytest.raises(LimitError):
            check_metadata(metadata)
    with pytest.raises(LimitError):
        check_name("x" * 1025)


def test_a_file_name_in_latin_1_becomes_text():
    assert (
        name_of_file(os.fsdecode(b"/music/caf\xe9.mp3")) == name_of_file("café.mp3") == "café.mp3"
    )
