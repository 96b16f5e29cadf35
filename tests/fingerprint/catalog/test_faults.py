"""Real processes that are killed, that race, and that meet a full or read-only disk."""

import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from fingerprint import Catalog, CatalogError
from fingerprint.catalog import commits
from fingerprint.catalog.merger import Merger
from fingerprint.catalog.store import Store
from tests.fingerprint.catalog import made_up
from tests.fingerprint.catalog.made_up import FORK, die_at_step, finish, start


def state_of(catalog):
    made_up.assert_sound(catalog)
    return [(track.file_id, track.name, track.duration) for track in catalog.tracks().tracks]


CHANGES = {
    "add": lambda store: made_up.add(store, 9),
    "edit": lambda store: commits.update_track(store, 1, "renamed", {}),
    "replace": lambda store: commits.replace_track(
        store, 1, replace(made_up.track(9), name="track 0"), made_up.PARAMETERS, {}
    ),
    "remove": lambda store: commits.remove_tracks(store, [1, 4]),
    "merge": lambda store: Merger(store).merge(wait=True),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.slow
def test_a_kill_at_any_step_leaves_the_old_catalog_or_the_new(place, change):
    store = made_up.new_store(place)
    made_up.add_together(store, [0, 1, 2])
    made_up.add(store, 3)
    commits.remove_tracks(store, [2])

    def copy(name):
        Catalog(place).backup(path := f"{place}-{name}")
        return path

    def make_change(path):
        CHANGES[change](Store(path))

    before, version = state_of(Catalog(place)), store.manifest().version
    make_change(copy("after"))
    after, committed = state_of(Catalog(f"{place}-after")), []

    for step in itertools.count():
        code = finish(start(die_at_step, step, make_change, path := copy(step)))
        if code == 0:
            break
        assert code == -signal.SIGKILL
        catalog = Catalog(path)
        committed.append(catalog.stats().version > version)
        assert state_of(catalog) == (after if committed[-1] else before)
        if not (committed[-1] and change == "remove"):
            make_change(path)
        catalog.merge(wait=True)
        assert state_of(catalog) == after
        made_up.assert_tidy(catalog)
    # In a bucket, a removal writes nothing before its commit.
    assert committed == sorted(committed) and committed[-1]
    assert not committed[0] or (change == "remove" and not isinstance(place, Path))


def test_a_kill_while_a_catalog_is_created_does_not_block_the_next_attempt(place):
    for step in itertools.count():
        code = finish(start(die_at_step, step, Catalog, f"{place}-{step}"))
        assert Catalog(f"{place}-{step}").stats().tracks == 0
        if code == 0:
            break
    assert step > (5 if isinstance(place, Path) else 3)


def test_racing_processes_create_one_catalog_and_store_each_track_once(place, tmp_path):
    barrier, answers = FORK.Barrier(3), FORK.SimpleQueue()

    def ingest(order):
        barrier.wait()
        store = made_up.new_store(place, cache=tmp_path / f"node {os.getpid()}")
        merger = Merger(store)
        for seed in order:
            track, created = commits.add_track(store, made_up.track(seed), made_up.PARAMETERS)
            answers.put((seed, track.file_id, created))
            merger.start()
        merger.join()

    processes = [start(ingest, order) for order in (range(20), range(20), range(19, -1, -1))]
    assert [finish(each) for each in processes] == [0, 0, 0]
    told = [answers.get() for _ in range(60)]
    seeds = made_up.assert_sound(Catalog(place))
    assert sorted(seeds) == list(range(1, 21))
    assert all(seeds[file_id] == seed for seed, file_id, _ in told)
    assert sorted(seed for seed, _, created in told if created) == list(range(20))


@pytest.mark.parametrize("emptied", [False, True])
def test_removals_and_edits_made_during_a_merge_are_kept(place, emptied):
    store = made_up.new_store(place)
    made_up.add_together(store, range(2 if emptied else 3))
    made_up.add_together(store, range(2 if emptied else 3, 5))
    inputs = store.snapshot().segments
    commits.remove_tracks(store, [1, 2, 4])
    commits.update_track(store, 3, "renamed", {})
    Merger(store).merge_now(inputs, "small")
    assert state_of(Catalog(place)) == [(3, "renamed", 12), (5, "track 4", 14)]


def test_audio_replaced_during_a_merge_stays_replaced_and_old_readers_keep_theirs(place):
    store = made_up.new_store(place)
    made_up.add_together(store, [0, 1])
    made_up.add(store, 2)
    old = store.snapshot()
    made_up.swap(store, 1, 8)
    Merger(store).merge_now(old.segments, "small")
    assert made_up.assert_sound(Catalog(place)) == {1: 8, 2: 1, 3: 2}
    seeds = {1: 0, 2: 1, 3: 2}
    made_up.assert_holds(old, {"quad": seeds, "philips": seeds})


@pytest.mark.slow
def test_readers_and_backups_racing_removals_and_merges_see_whole_snapshots(place, tmp_path):
    path, last = place, 60 if isinstance(place, Path) else 24
    made_up.add_together(made_up.new_store(path), range(6))
    removed_up_to, done = FORK.Value("i", 0, lock=False), FORK.Event()

    def merge():
        while not done.is_set():
            Catalog(path, cache=tmp_path / "merging node").merge()
            done.wait(0.005)

    def query():
        store = Store(path, cache=tmp_path / "searching node", read_only=True)
        while not done.is_set():
            gone = removed_up_to.value
            snapshot = store.snapshot()
            seeds = {each: each - 1 for each in snapshot.file_ids().tolist()}
            assert min(seeds) > gone and len(seeds) in (6, 7)
            made_up.assert_holds(snapshot, {"quad": seeds, "philips": seeds})

    def back_up():
        catalog = Catalog(path, read_only=True)
        while not done.is_set():
            assert catalog.check() == []
            catalog.backup(tmp_path / "backup")
            assert len(made_up.assert_sound(Catalog(tmp_path / "backup"))) in (6, 7)
            shutil.rmtree(tmp_path / "backup")

    processes = [start(each) for each in (merge, query, back_up)]
    store = Store(path)
    try:
        for file_id in range(1, last + 1):
            made_up.add(store, file_id + 5)
            commits.remove_tracks(store, [file_id])
            removed_up_to.value = file_id
    finally:
        done.set()
    assert [finish(each) for each in processes] == [0, 0, 0]
    assert sorted(made_up.assert_sound(Catalog(path))) == list(range(last + 1, last + 7))
    assert store.manifest().version > 1 + 2 * last, "no merge took part in the race"


def test_a_child_forked_during_a_commit_does_not_hold_its_lock(place):
    store = made_up.new_store(place)
    holding, release = threading.Event(), threading.Event()

    def hold():
        with store.writing():
            holding.set()
            release.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    holding.wait()
    child = start(made_up.add, store, 0)
    release.set()
    thread.join()
    assert finish(child) == 0
    assert made_up.assert_sound(Catalog(place)) == {1: 0}


def test_a_child_forked_while_a_thread_reads_the_collections_can_read_them_too(tmp_path):
    made_up.add(made_up.new_store(tmp_path), 0)
    catalog, reading, release = Catalog(tmp_path), threading.Event(), threading.Event()

    def pause(frame, event, _):
        if (event, frame.f_code.co_qualname) == ("call", "Segment.collections"):
            reading.set()
            release.wait()

    def read_slowly():
        sys.setprofile(pause)
        catalog.tracks(collection="default")

    thread = threading.Thread(target=read_slowly)
    thread.start()
    assert reading.wait(120)
    child = start(lambda: catalog.tracks(collection="default"))
    release.set()
    thread.join()
    assert finish(child) == 0


def test_a_write_that_fails_at_any_size_changes_nothing(tmp_path):
    store = made_up.new_store(tmp_path)
    for seed in range(2):
        made_up.add(store, seed)
    files = sorted(store.storage.segments.glob("*.seg"))

    def write():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for limit in (0, 100, 1000, 2500):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            for change in ("add", "merge"):
                with pytest.raises(CatalogError, match="too large"):
                    CHANGES[change](store)

    assert finish(start(write)) == 0
    assert [
        each for each in sorted(store.storage.segments.iterdir()) if each.stat().st_size
    ] == files
    assert made_up.assert_sound(Catalog(tmp_path)) == {1: 0, 2: 1}


def run_on_own_mount(mount, path, script):
    """Runs Python in a mount namespace of its own, which ends with it."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*command, mount, path]).returncode:
        pytest.skip("this machine does not let a user mount in a namespace")
    preamble = """
        import sys, pytest
        from pathlib import Path
        from fingerprint import Catalog, CatalogError
        from tests.fingerprint.catalog import made_up
        path = Path(sys.argv[1])
    """
    code = textwrap.dedent(preamble) + textwrap.dedent(script)
    arguments = [f'{mount} && exec "$1" -c "$2" "$0"', path, sys.executable, code]
    subprocess.run([*command, *arguments], check=True, cwd=Path(__file__).parents[3])


def test_a_full_disk_is_named_and_the_catalog_goes_on_once_there_is_room(tmp_path):
    script = """
        store, catalog = made_up.new_store(path), Catalog(path)
        (path / "ballast").write_bytes(bytes(200_000))
        with pytest.raises(CatalogError, match="No space left"):
            for seed in range(100):
                made_up.add(store, seed)
        with pytest.raises(CatalogError, match="No space left"):
            catalog.merge()
        assert len(made_up.assert_sound(catalog)) == seed > 1
        (path / "ballast").unlink()
        assert made_up.add(store, seed) == seed + 1
        assert catalog.merge()
        assert len(made_up.assert_sound(catalog)) == seed + 1
    """
    run_on_own_mount('mount -t tmpfs -o size=256k tmpfs "$0"', tmp_path, script)


def test_a_read_only_mount_serves_readers_and_refuses_writers(tmp_path):
    made_up.add_together(made_up.new_store(tmp_path), range(3))
    script = """
        for catalog in Catalog(path, read_only=True), Catalog(path):
            assert len(made_up.assert_sound(catalog)) == 3
            with pytest.raises(CatalogError, match="Read-only file system|reading only"):
                catalog.remove(1)
    """
    run_on_own_mount('mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"', tmp_path, script)
