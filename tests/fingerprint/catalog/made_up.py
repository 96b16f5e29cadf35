"""Tracks with random fingerprints, so that storage is tested without engines or audio."""

import hashlib
import itertools
import multiprocessing
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fingerprint.catalog import commits, folder
from fingerprint.catalog.bucket.access import PROBE, Bucket
from fingerprint.catalog.store import Store
from fingerprint.engines.packing import Layout
from fingerprint.engines.table import Fingerprint

# Per engine: the type and trailing shape of its rows, and how its postings are packed.
LAYOUTS = {
    "quad": (np.dtype([("delay", "u1"), ("tone", "<u2")]), (), Layout(64, 64, spilled_bits=16)),
    "philips": (np.dtype("<u4"), (), Layout(56, 64, marks_rows=True)),
    "landmark": (
        np.dtype([("place", "<u2"), ("level", "u1")]),
        (12,),
        Layout(22, 32, place_bits=4),
    ),
    "sift": (
        np.dtype([("time", "<u8"), ("code", "u1", (5,))], align=True),
        (),
        Layout.plain(np.dtype("u1")),
    ),
}
PARAMETERS = {engine: {} for engine in LAYOUTS}
FORK = multiprocessing.get_context("fork")
# Whatever changes the disk, or takes a lock.
STEPS = {"open", "pwrite", "flush", "fsync", "utime", "replace", "rename", "unlink", "flock"}


def start(function, *arguments):
    process = FORK.Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def finish(process):
    process.join(90)
    if process.is_alive():
        # pytest's fault handler then prints where each of the process's threads is.
        os.kill(process.pid, signal.SIGABRT)
        process.join()
    return process.exitcode


def die_at_step(number, action, place):
    steps = itertools.count()

    def watch(frame, event, function):
        if str(place).startswith("s3://"):
            # Each write to the bucket, and each change of the cache but those within a draft.
            step = event == "return" and frame.f_code.co_name in ("upload", "put_if", "delete")
            step |= event == "c_return" and function.__name__ in ("fsync", "rename", "unlink")
        else:
            step = event == "c_return" and function.__name__ in STEPS
        if step and next(steps) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)
    action(place)


def fingerprint(seed, engine, most_rows=40):
    """Some are empty. Many keys repeat, within a track and between tracks."""
    row_type, trailing, layout = LAYOUTS[engine]
    rng = np.random.default_rng([seed, list(LAYOUTS).index(engine)])
    count = 0 if seed % 7 == 6 else int(rng.integers(most_rows // 2, most_rows))
    rows = np.zeros((count, *trailing), row_type)
    for field in [rows[name] for name in row_type.names] if row_type.names else [rows]:
        field[...] = rng.integers(0, 256, field.shape)
    key_type, highest = layout.word_type.type, (1 << layout.key_bits) - 1
    keys = rng.integers(0, highest, 2 * count, key_type, endpoint=True)
    keys[::3] = rng.choice(np.array([0, 5, highest], key_type), len(keys[::3]))
    refs = rng.integers(0, max(count, 1) << layout.place_bits, len(keys), np.uint32)
    return Fingerprint(rows, keys, refs, layout)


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


def tracks_in(table):
    """Each live track's file ID, rows, keys and refs. Its refs count from its own first row."""
    stored = table.unpacked()
    for slot in np.flatnonzero(table.live):
        first, end = table.starts[slot : slot + 2] << table.layout.place_bits
        own = stored[(stored.refs >= first) & (stored.refs < end)]
        yield table.file_ids[slot], table.rows_of(slot), own.keys, own.refs - first


def assert_holds(snapshot, seeds, most_rows=40):
    """Checks that the tables hold exactly these tracks, given as {engine: {file_id: seed}}."""
    for engine in LAYOUTS:
        found = {}
        for table in snapshot.tables(engine):
            stored = table.unpacked()
            assert np.array_equal(np.lexsort((stored.refs, stored.keys)), np.arange(len(stored)))
            for file_id, *arrays in tracks_in(table):
                assert file_id not in found
                found[file_id] = arrays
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
