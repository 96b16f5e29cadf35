import shutil
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import Catalog, CatalogError, InvalidArgumentError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog import commits, selection
from fingerprint.catalog.merger import Merger
from fingerprint.catalog.part import ShardStore
from fingerprint.catalog.shard import Shard
from fingerprint.engines import DEFAULT_ENGINES, load_engine
from fingerprint.signal.synthesis import synthesize_music
from tests.bucket import Proxy, point_at, seaweed, use_bucket
from tests.fingerprint.catalog import made_up

seeds = st.integers(0, 11)
engine_sets = st.lists(st.sampled_from(["quad", "philips", "landmark"]), min_size=1, unique=True)
steps = st.tuples(
    st.sampled_from(["add", "add", "add", "replace", "edit", "remove", "merge", "look", "look"]),
    seeds,
    engine_sets,
)


def shards_of(place, count, cache):
    numbers = range(1, count + 1)
    return [ShardStore(place, Shard(n, count), cache / f"node {n}", False) for n in numbers]


def own(shard, count, seeds):
    return {key: seed for key, seed in seeds.items() if Shard(shard, count).holds(np.array([key]))}


def disk_bytes(folder):
    return sum(each.stat().st_blocks * 512 for each in folder.rglob("*") if each.is_file())


@given(st.integers(1, 64), st.integers(1, 2**40))
def test_every_track_has_one_shard_and_every_shard_its_share(count, first):
    file_ids = np.arange(first, first + 200 * count)
    held = np.array([Shard(number, count).holds(file_ids) for number in range(1, count + 1)])
    assert (held.sum(axis=0) == 1).all()
    assert (abs(held.sum(axis=1) - 200) <= 1).all()


@pytest.mark.parametrize("count", [2, 3, 4, 12])
@pytest.mark.parametrize("period", [2, 3, 4, 12])
def test_long_tracks_that_come_in_a_rhythm_are_spread_too(count, period):
    long = np.arange(1, 20_000, period)
    most = max(Shard(number, count).holds(long).sum() for number in range(1, count + 1))
    assert most < 1.3 * len(long) / count


def test_the_assignment_never_changes():
    held = Shard(2, 4).holds(np.arange(1, 25))
    assert np.arange(1, 25)[held].tolist() == [1, 4, 11, 13, 17, 21]


def test_after_any_history_each_shard_has_all_parts_of_its_tracks_and_no_others(place, tmp_path):
    @settings(max_examples=12 if isinstance(place, Path) else 4)
    @given(st.lists(steps, min_size=15, max_size=30), st.integers(1, 3))
    def check(history, count):
        follow(f"{place}-{uuid.uuid4()}", history, count, tmp_path)

    check()


def follow(place, history, count, cache):
    store = made_up.new_store(place)
    shards, file_ids, indexed, seen = shards_of(place, count, cache), {}, {}, []
    for at, (step, seed, engines) in enumerate(
        [*history, *(("look", n, []) for n in range(count))]
    ):
        if step == "look":
            number = seed % count + 1
            expected = {engine: own(number, count, each) for engine, each in indexed.items()}
            snapshot, whole = shards[number - 1].snapshot(), store.snapshot()
            assert (snapshot.stats(), snapshot.coverage) == (whole.stats(), whole.coverage)
            for file_id in file_ids.values():
                rows = snapshot.rows(file_id, "quad")
                assert np.array_equal(rows, whole.rows(file_id, "quad"))
                assert snapshot.track(file_id) == whole.track(file_id)
            seen.append((snapshot, expected))
        elif step == "merge":
            Merger(store).merge(wait=True)
        elif step == "add":
            file_id = file_ids[seed] = made_up.add(store, seed, *engines)
            for engine in engines:
                indexed.setdefault(engine, {})[file_id] = seed
        elif file_ids:
            seed = sorted(file_ids)[seed % len(file_ids)]
            if step == "edit":
                commits.update_track(store, file_ids[seed], None, {"at": at})
                continue
            file_id = file_ids.pop(seed)
            for each in indexed.values():
                each.pop(file_id, None)
            if step == "remove":
                commits.remove_tracks(store, [file_id])
                continue
            made_up.swap(store, file_id, 100 + at, *engines)
            file_ids[100 + at] = file_id
            for engine in engines:
                indexed.setdefault(engine, {})[file_id] = 100 + at
    for each in shards:
        each.close()
    # Old snapshots too, whatever has happened since.
    for snapshot, expected in seen:
        made_up.assert_holds(snapshot, expected)


@pytest.mark.parametrize("count", [2, 3])
def test_a_node_holds_its_share_even_of_a_catalog_that_is_one_segment(place, tmp_path, count):
    made_up.add_together(store := made_up.new_store(place), range(0, 7 * 36, 7), most_rows=5000)
    size = store.snapshot().stats().size_bytes
    for number, shard in enumerate(shards_of(place, count, tmp_path), 1):
        seeds = own(number, count, {each + 1: 7 * each for each in range(36)})
        made_up.assert_holds(shard.snapshot(), {"quad": seeds, "philips": seeds}, 5000)
        assert disk_bytes(tmp_path / f"node {number}") < 1.3 * size / count


def test_a_merge_of_the_catalog_costs_a_shard_no_fingerprints(monkeypatch, tmp_path):
    store = made_up.new_store(url := use_bucket(monkeypatch, tmp_path))
    for first in (0, 4):
        made_up.add_together(store, range(first, first + 4), most_rows=20_000)
    with Proxy(seaweed()) as proxy:
        point_at(monkeypatch, proxy)
        shard = ShardStore(url, Shard(1, 2), None, False)
        shard.snapshot()
        # The shard's own merges end first.
        shard.close()
        before = shard.snapshot()
        assert Merger(store).merge(wait=True)
        proxy.requests.clear()
        after = shard.snapshot()
    assert (len(after.segments), after.part) == (1, before.part)
    assert sum(each.answer_bytes for each in proxy.requests) < 5000


@pytest.fixture(scope="module")
def indexed_music():
    """Tracks whose postings do follow from their rows. One is silent."""
    tracks = []
    for seed in range(4):
        extractors = {name: load_engine(name).extractor() for name in DEFAULT_ENGINES}
        for extractor in extractors.values():
            extractor.feed(synthesize_music(seed, 30) * (seed > 0))
        tracks.append({name: each.finish() for name, each in extractors.items()})
    return [replace(made_up.track(n), fingerprints=tracks[n % 7 % 4]) for n in range(96)]


def postings_by_track(tables):
    tracks = (each for table in tables for each in made_up.tracks_in(table))
    return {file_id: [each.tobytes() for each in arrays] for file_id, *arrays in tracks}


def test_a_new_shard_downloads_little_more_than_its_part(monkeypatch, tmp_path, indexed_music):
    monkeypatch.setattr(selection, "BATCH_S", 500)
    store = made_up.new_store(url := use_bucket(monkeypatch, tmp_path))
    commits.add_tracks(store, indexed_music, made_up.PARAMETERS)
    with Proxy(seaweed()) as proxy:
        point_at(monkeypatch, proxy)
        shard = ShardStore(url, Shard(2, 4), tmp_path / "node", False)
        snapshot = shard.snapshot()
        shard.close()
    assert sum(each.answer_bytes for each in proxy.requests) < 1.5 * snapshot.stats().size_bytes / 4
    for engine in DEFAULT_ENGINES:
        whole = postings_by_track(store.snapshot().tables(engine))
        assert postings_by_track(snapshot.tables(engine)) == own(2, 4, whole)


def test_a_shard_refuses_a_damaged_track_that_it_fetches_alone(tmp_path, indexed_music):
    commits.add_tracks(made_up.new_store(tmp_path / "data"), indexed_music, made_up.PARAMETERS)
    (path,) = (tmp_path / "data" / "segments").glob("*.seg")
    rows = indexed_music[1].fingerprints["philips"].rows.tobytes()
    path.write_bytes(path.read_bytes().replace(rows, rows[::-1]))
    with pytest.raises(CatalogError, match=f"{path.name} is damaged"):
        ShardStore(tmp_path / "data", Shard(2, 4), tmp_path / "node", False).snapshot()


def test_processes_of_one_node_follow_a_changing_catalog_together(place, tmp_path):
    store, done = made_up.new_store(place), made_up.FORK.Event()
    made_up.add_together(store, range(6))
    shard = ShardStore(place, Shard(1, 2), tmp_path / "node", False)

    def query():
        while not done.wait(0.005):
            snapshot = shard.snapshot()
            seeds = own(1, 2, {each: each - 1 for each in snapshot.file_ids().tolist()})
            made_up.assert_holds(snapshot, {"quad": seeds, "philips": seeds})
        shard.close()

    processes = [made_up.start(query) for _ in range(2)]
    try:
        for file_id in range(1, 21):
            made_up.add(store, file_id + 5)
            commits.remove_tracks(store, [file_id])
            Merger(store).merge(wait=True)
    finally:
        done.set()
    assert [made_up.finish(each) for each in processes] == [0, 0]


def test_a_catalog_that_is_made_anew_is_not_answered_from_the_old_one(tmp_path):
    place, track = tmp_path / "data", made_up.track(0)
    for seed in (0, 1):
        shutil.rmtree(place, ignore_errors=True)
        track = replace(made_up.track(seed), digest=track.digest)
        commits.add_track(
            made_up.new_store(place), track, {e: {"n": seed} for e in made_up.LAYOUTS}
        )
        (shard,) = shards_of(place, 1, tmp_path)
        made_up.assert_holds(shard.snapshot(), {"quad": {1: seed}, "philips": {1: seed}})


def test_the_parts_of_another_count_are_deleted_once_nobody_uses_them(tmp_path):
    made_up.add_together(made_up.new_store(tmp_path / "data"), range(4))

    def parts_after_opening(*shard):
        Catalog(tmp_path / "data", shard=shard, cache=tmp_path / "cache", preload=True).close()
        return sorted(each.name for each in (tmp_path / "cache").glob("*/shard-*"))

    in_use = Catalog(tmp_path / "data", shard=(1, 3), cache=tmp_path / "cache")
    assert made_up.finish(made_up.start(parts_after_opening, 1, 2)) == 0
    assert parts_after_opening(1, 4) == ["shard-1-of-3", "shard-1-of-4"]
    assert in_use.stats().tracks == 4


def test_each_track_is_found_by_one_shard_which_changes_nothing(place, tmp_path):
    with Catalog(place, engines=["quad"]) as whole:
        for seed in range(3):
            whole.add(synthesize_music(seed, 10), sample_rate=SAMPLE_RATE)
    shards = [Catalog(place, shard=(number, 4), cache=tmp_path / "node") for number in (1, 2, 3, 4)]
    for seed in range(3):
        clip = synthesize_music(seed, 7, start_s=2)
        answers = [each.identify(clip, sample_rate=SAMPLE_RATE) for each in shards]
        assert [match.file_id for each in answers for match in each.matches] == [seed + 1]
        assert not any(each.warnings for each in answers)
    with pytest.raises(CatalogError, match="reading only"):
        shards[0].remove(1)
    shards[0].backup(tmp_path / "copy")
    assert (Catalog(tmp_path / "copy").stats(), shards[0].check()) == (whole.stats(), [])


@pytest.mark.parametrize("shard", [(0, 4), (5, 4), (1, 10**6), (1.0, 2), (True, 2), "2/4", 2, (1,)])
def test_a_wrong_shard_is_refused(tmp_path, shard):
    with pytest.raises(InvalidArgumentError, match="shard"):
        Catalog(tmp_path, shard=shard)
