import tracemalloc
import uuid
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import Catalog
from fingerprint.catalog import commits, merge, policy
from fingerprint.catalog.arrayfile import ArrayFile
from fingerprint.catalog.manifest import Entry
from fingerprint.catalog.merger import Merger
from fingerprint.catalog.postings import merge_postings
from fingerprint.catalog.segment import Segment, Slot, write_segment
from fingerprint.engines.packing import Postings
from fingerprint.engines.table import Fingerprint
from tests.fingerprint.catalog import made_up

seeds = st.integers(0, 9)
engine_sets = st.lists(st.sampled_from(list(made_up.LAYOUTS)), min_size=1, unique=True)
steps = st.one_of(
    st.tuples(st.just("add"), seeds, engine_sets),
    st.tuples(st.just("add"), seeds, engine_sets),
    st.tuples(st.just("edit"), seeds, st.integers(0, 3)),
    st.tuples(st.just("replace"), seeds, st.tuples(seeds, engine_sets)),
    st.tuples(st.just("remove"), seeds, st.none()),
    st.tuples(st.just("merge"), st.integers(1, 255), st.none()),
)


@pytest.mark.slow
def test_any_history_of_changes_and_merges_leaves_what_a_dictionary_would(place):
    @settings(max_examples=40 if isinstance(place, Path) else 10)
    @given(st.lists(steps, min_size=12, max_size=30))
    def check(history):
        follow(f"{place}-{uuid.uuid4()}", history)

    check()


def follow(folder, history):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merge, "POSTINGS_IN_MEMORY", 90)
        store = made_up.new_store(folder)
        file_ids, metadata, indexed, given_out = {}, {}, {}, 0
        for step, seed, detail in history:
            if step == "add":
                if seed not in file_ids:
                    given_out += 1
                    file_ids[seed], metadata[given_out] = given_out, {}
                assert made_up.add(store, seed, *detail) == file_ids[seed]
                for engine in detail:
                    indexed.setdefault(engine, {})[file_ids[seed]] = seed
            elif step == "merge":
                segments = store.snapshot().segments
                if inputs := [each for i, each in enumerate(segments) if seed >> i % 8 & 1]:
                    Merger(store).merge_now(inputs, "small")
            elif step == "edit" and seed in file_ids:
                commits.update_track(store, file_ids[seed], None, {"take": f"take{detail}"})
                metadata[file_ids[seed]] = {"take": f"take{detail}"}
            elif step == "replace":
                other, engines = detail
                if seed in file_ids and other not in file_ids:
                    file_id = file_ids[other] = file_ids.pop(seed)
                    made_up.swap(store, file_id, other, *engines)
                    for each in indexed.values():
                        each.pop(file_id, None)
                    for engine in engines:
                        indexed.setdefault(engine, {})[file_id] = other
            elif seed in file_ids:
                commits.remove_tracks(store, [file_ids[seed]])
                for each in (metadata, *indexed.values()):
                    each.pop(file_ids[seed], None)
                del file_ids[seed]

        catalog = Catalog(folder)
        for _ in range(2):
            made_up.assert_holds(store.snapshot(), indexed)
            assert {each.file_id: each.metadata for each in catalog.tracks().tracks} == metadata
            searched = [each.file_id for each in catalog.tracks(search="take1").tracks]
            assert searched == [key for key, each in metadata.items() if "take1" in each.values()]
            assert catalog.stats().duration == sum(10 + seed for seed in file_ids)
            assert catalog.check() == []
            catalog.merge()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9))), max_size=4),
    st.integers(1, 5),
    st.sampled_from([np.uint8, np.uint32, np.uint64]),
)
def test_streams_merge_as_sorting_would_in_pieces_of_bounded_size(lists, step, key_type):
    def stream(pairs):
        keys, refs = np.array(sorted(pairs), int).reshape(-1, 2).T
        whole = Postings(keys.astype(key_type), refs.astype(np.uint32))
        return (whole[first : first + step] for first in range(0, len(whole), step))

    pieces = list(merge_postings([stream(each) for each in lists]))
    merged = [pair for piece in pieces for pair in zip(piece.keys, piece.refs, strict=True)]
    assert merged == sorted(pair for each in lists for pair in each)
    assert all(0 < len(piece) <= step * len(lists) for piece in pieces)


def test_a_merge_keeps_each_tracks_collection(tmp_path):
    def opened(name, seal):
        return Segment(ArrayFile(tmp_path / name, seal), Entry(name, seal.size, seal.checksum))

    def written(name, collections):
        record = {"name": name, "metadata": {}}
        slots = [Slot(key, bytes(32), 1.0, record, each) for key, each in collections.items()]
        return opened(name, write_segment(tmp_path / name, slots, {}))

    inputs = [written("a", {1: "radio", 3: "default"}), written("b", {2: "Füße", 4: "radio"})]
    merged = opened("c", merge.merge_segments(inputs, tmp_path / "c"))
    names = [merged.slot(slot).collection for slot in range(4)]
    assert names == ["radio", "Füße", "default", "radio"]
    assert merged.file_ids[merged.in_collections({"radio", "other"})].tolist() == [1, 4]


def test_tables_of_many_blocks_survive_a_merge_that_drops_a_track(place):
    store = made_up.new_store(place)
    for seed in range(3):
        made_up.add_together(store, [seed, seed + 7], engines=["quad"], most_rows=120_000)
    commits.remove_tracks(store, [3])
    assert Catalog(place).merge()
    assert len(store.snapshot().segments) == 1
    made_up.assert_holds(store.snapshot(), {"quad": {1: 0, 2: 7, 4: 8, 5: 2, 6: 9}}, 120_000)


def test_a_merge_holds_little_even_when_every_key_is_the_same(place, monkeypatch):
    monkeypatch.setattr(merge, "POSTINGS_IN_MEMORY", 1 << 14)
    store, count = made_up.new_store(place), 1 << 20
    for seed in range(2):
        track = made_up.track(seed, [])
        rows, keys = np.zeros(10, np.uint32), np.full(count, 7, np.uint64)
        track.fingerprints["quad"] = Fingerprint(rows, keys, np.arange(count, dtype="u4") % 10)
        commits.add_track(store, track, made_up.PARAMETERS)
    tracemalloc.start()
    try:
        assert Catalog(place).merge()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * count * 12 / 4


def test_changes_start_merges_that_keep_segments_few_and_leave_no_other_files(place):
    store = made_up.new_store(place)
    made_up.add_together(store, range(30))
    with Catalog(place) as catalog:
        for take in range(40):
            catalog.update(1 + take % 30, metadata={"take": take})
    stats = catalog.stats()
    assert stats.segments <= 6
    made_up.assert_tidy(catalog)
    assert len(made_up.assert_sound(catalog)) == 30


def test_removed_tracks_give_their_room_back(place):
    made_up.add_together(made_up.new_store(place), range(40))
    with Catalog(place) as catalog:
        before = catalog.stats().size_bytes
        catalog.remove(*range(1, 31))
        if not isinstance(place, Path):
            # A removal downloads nothing, so it leaves this to a node that adds or merges.
            catalog.merge()
    assert catalog.stats().size_bytes < before / 3
    catalog.remove(*range(31, 41))
    assert catalog.stats().segments == 0
    made_up.assert_tidy(catalog)


def test_a_track_costs_a_few_hundred_bytes_beside_its_fingerprints(place):
    tags = {"title": "A Song of Some Length", "artist": "Somebody"}
    made_up.add_together(made_up.new_store(place), range(100), engines=[], metadata=tags)
    assert Catalog(place).stats().size_bytes < 100 * 250


def test_merge_leaves_a_lane_to_the_process_that_is_merging_it(place, tmp_path):
    store = made_up.new_store(place)
    for seed in range(2):
        made_up.add(store, seed)
    with store.storage.lock("small"):
        assert not Catalog(place).merge()
        assert not Catalog(place, cache=tmp_path / "another node").merge()
    assert Catalog(place).merge()


def test_single_tracks_merge_while_a_large_merge_runs(place):
    store = made_up.new_store(place)
    for seed in range(5):
        made_up.add(store, seed)
    with store.storage.lock("large"):
        assert Catalog(place).merge()
    assert len(store.snapshot().segments) == 1


@pytest.mark.parametrize("track_bytes", [53_000, 340_000])
def test_the_policy_keeps_100_000_tracks_in_few_segments_with_few_rewrites(track_bytes):
    step, load = 20, 248 / policy.MOST_SEGMENT_S
    tracks, written, most = {}, 0, 0

    def due():
        sizes = [policy.Sizes(name, n * track_bytes, n * load, 0) for name, n in tracks.items()]
        return policy.next_merge(sizes, "small") or policy.next_merge(sizes, "large")

    for number in range(100_000 // step):
        tracks[str(number)] = step
        while names := due():
            tracks[names[0]] = sum(tracks.pop(name) for name in names)
            written += tracks[names[0]]
        most = max(most, len(tracks))
    assert max(tracks.values()) * load <= 1
    assert most <= 13
    assert written <= 12 * 100_000
