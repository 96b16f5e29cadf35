"""Tracks with random fingerprints, so that storage is tested without engines or audio."""

import hashlib
import multiprocessing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fingerprint.catalog import commits, folder
from fingerprint.catalog.bucket.access import PROBE, Bucket
from fingerprint.catalog.store import Store
from fingerprint.engines.table import Fingerprint, build_directory

# Per engine: the type and trailing shape of its rows, and the type of its keys.
LAYOUTS = {
    "quad": (np.dtype([("delay", "u1"), ("tone", "<u2")]), (), np.uint64),
    "philips": (np.dtype("<u4"), (), np.uint32),
    "landmark": (np.dtype([("place", "<u2"), ("level", "u1")]), (12,), np.uint16),
    "sift": (np.dtype([("time", "<u8"), ("code", "u1", (5,))], align=True), (), np.uint8),
}
PARAMETERS = {engine: {} for engine in LAYOUTS}
FORK = multiprocessing.get_context("fork")


def start(function, *arguments):
    process = FORK.Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def finish(process):
    process.join(120)
    return process.exitcode


def fingerprint(seed, engine, most_rows=40):
    """Some are empty. Many keys repeat, within a track and between tracks."""
    row_type, trailing, key_type = LAYOUTS[engine]
    rng = np.random.default_rng([seed, list(LAYOUTS).index(engine)])
    count = 0 if seed % 7 == 6 else int(rng.integers(most_rows // 2, most_rows))
    rows = np.zeros((count, *trailing), row_type)
    for field in [rows[name] for name in row_type.names] if row_type.names else [rows]:
        field[...] = rng.integers(0, 256, field.shape)
    highest = np.iinfo(key_type).max
    keys = rng.integers(0, highest, 2 * count, key_type, endpoint=True)
    keys[::3] = rng.choice(np.array([0, 5, highest], key_type), len(keys[::3]))
    return Fingerprint(rows, keys, rng.integers(0, max(count, 1), len(keys), np.uint32))


def track(seed, engines=("quad", "philips"), most_rows=40, metadata=None):
    fingerprints = {engine: fingerprint(seed, engine, most_rows) for engine in engines}
    digest = hashlib.sha256(str(seed).encode()).digest()
    return commits.NewTrack(f"track {seed}", digest, 10.0 + seed, metadata or {}, fingerprints)


def new_store(path, cache=None):
    store = Store(path, cache=cache)
    store.create(["quad"])
    return store


def stored_files(place):
    """The name and size of each file in a folder or under a prefix, other than empty locks."""
    if str(place).startswith("s3://"):
        found = Bucket(place).listing().items()
        return {
            Path(key).name: each.size for key, each in found if key not in (PROBE, "retired.json")
        }
    paths = (each for each in Path(place).rglob("*") if each.is_file() and each.suffix != ".lock")
    return {each.name: each.stat().st_size for each in paths}


def assert_tidy(catalog):
    """Checks that nothing but the catalog is left once readers have had their time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "KEEP_REPLACED_S", -1)
        store = Store(catalog.path)
        for _ in range(2):
            with store.writing():
                store.sweep(thorough=True)
    files, entries = stored_files(catalog.path), store.manifest().segments
    assert files.pop("manifest.json") and files == {each.name: each.size for each in entries}
    assert {each.name for each in store.storage.segments.glob("*-*")} == files.keys()


def add(store, seed, *engines, **options):
    """Commits one track without starting a merge, and gives its file ID."""
    made = track(seed, engines or ("quad", "philips"), **options)
    return commits.add_track(store, made, PARAMETERS)[0].file_id


def swap(store, file_id, seed, *engines):
    """Replaces a track's audio, under a name that no other track has."""
    name = commits.update_track(store, file_id, f"swapped {file_id}", {}).name
    made = replace(track(seed, engines or ("quad", "philips")), name=name)
    assert commits.replace_track(store, file_id, made, PARAMETERS, {})


def add_together(store, seeds, **options):
    return commits.add_tracks(store, [track(seed, **options) for seed in seeds], PARAMETERS)


def assert_holds(snapshot, seeds, most_rows=40):
    """Checks that the tables hold exactly these tracks, given as {engine: {file_id: seed}}."""
    for engine in LAYOUTS:
        found = {}
        for table in snapshot.tables(engine):
            assert np.array_equal(np.lexsort((table.refs, table.keys)), np.arange(len(table.keys)))
            bits = table.keys.itemsize * 8 - table.directory_shift
            assert np.array_equal(table.directory, build_directory(table.keys, bits))
            for slot in np.flatnonzero(table.live):
                first, end = table.starts[slot : slot + 2]
                own = (table.refs >= first) & (table.refs < end)
                assert table.file_ids[slot] not in found
                found[table.file_ids[slot]] = (
                    table.rows_of(slot),
                    table.keys[own],
                    table.refs[own] - first,
                )
        assert found.keys() == seeds.get(engine, {}).keys()
        for file_id, (rows, keys, refs) in found.items():
            expected = fingerprint(seeds[engine][file_id], engine, most_rows)
            order = np.lexsort((expected.refs, expected.keys))
            assert rows.dtype == expected.rows.dtype
            assert rows.dtype.isalignedstruct == expected.rows.dtype.isalignedstruct
            assert np.array_equal(rows, expected.rows)
            assert np.array_equal(keys, expected.keys[order])
            assert np.array_equal(refs, expected.refs[order])


def assert_sound(catalog):
    """Checks a catalog of default made-up tracks, and gives their seeds by file ID."""
    assert catalog.check() == []
    snapshot = Store(catalog.path).snapshot()
    seeds = {each: int(snapshot.track(each).duration) - 10 for each in snapshot.file_ids().tolist()}
    assert_holds(snapshot, {"quad": seeds, "philips": seeds})
    return seeds
