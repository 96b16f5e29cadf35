import json
import os
import shutil
from pathlib import Path

import pytest

from fingerprint import Catalog, CatalogError, InvalidArgumentError
from fingerprint.catalog import folder, segment
from fingerprint.catalog.store import Store
from tests.bucket import StoredFile, use_bucket
from tests.fingerprint.catalog import made_up

in_a_folder = pytest.mark.parametrize("place", ["folder"], indirect=True)


@pytest.fixture
def store(place):
    store = made_up.new_store(place)
    made_up.add_together(store, [0, 1], most_rows=6)
    # A sound copy would stand in for what these tests damage.
    if store.storage.remote:
        shutil.rmtree(store.storage.segments)
    return store


def as_file(where):
    return StoredFile(where) if isinstance(where, str) else where


def only_segment(store):
    return as_file(store.snapshot().segments[0].file.where)


def flip(path, offset, *, silently=False):
    """`silently` is what a failing disk does: the file's time stays as it was."""
    before, data = isinstance(path, Path) and path.stat(), bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)
    if silently and before:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def offset_of(path, name):
    data = path.read_bytes()
    index = json.loads(data[-8 - int.from_bytes(data[-8:], "little") : -8])
    return index["arrays"][name]["offset"]


def test_check_names_the_segment_whichever_byte_is_changed(store):
    catalog, path = Catalog(store.storage.path), only_segment(store)
    size = len(path.read_bytes())
    for offset in [*range(0, size, 61 if store.storage.remote else 5), *range(size - 8, size)]:
        flip(path, offset, silently=True)
        (problem,) = catalog.check()
        assert path.name in problem
        flip(path, offset, silently=True)
    assert catalog.check() == []


def test_a_changed_byte_of_the_manifest_is_an_error_or_changes_nothing(store):
    path, manifest = as_file(store.storage.manifest), store.manifest()
    for offset in range(0, len(path.read_bytes()), 7 if store.storage.remote else 1):
        flip(path, offset)
        try:
            assert Store(store.storage.path).manifest() == manifest
        except CatalogError as error:
            assert str(path) in str(error)
        flip(path, offset)


@pytest.mark.parametrize("array", ["starts", "rows", "postings", "spilled", "directory", "indexed"])
@pytest.mark.parametrize("already_open", [False, True])
def test_no_engine_is_given_a_damaged_table(store, array, already_open):
    path = only_segment(store)
    if not store.storage.remote:
        store.snapshot().tables("quad")
    flip(path, offset_of(path, f"quad.{array}"), silently=not already_open)
    if store.storage.remote:
        shutil.rmtree(store.storage.segments)
    with pytest.raises(CatalogError, match=path.name):
        (store if already_open else Store(store.storage.path)).snapshot().tables("quad")


@in_a_folder
def test_a_large_table_is_verified_as_queries_go_and_a_match_before_it_counts(store, monkeypatch):
    monkeypatch.setattr(segment, "VERIFIED_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(segment, "SCRUB_EVERY_S", -1)
    path = only_segment(store)
    flip(path, offset_of(path, "quad.rows"), silently=True)
    snapshot = Store(store.storage.path).snapshot()
    assert snapshot.tables("quad")
    with pytest.raises(CatalogError, match=path.name):
        snapshot.rows(1, "quad")
    with pytest.raises(CatalogError, match=path.name):
        snapshot.tables("quad")


def test_a_large_table_that_was_written_to_is_verified_before_any_query(store, monkeypatch):
    monkeypatch.setattr(segment, "VERIFIED_AT_ONCE_BYTES", 0)
    path = only_segment(store)
    flip(path, offset_of(path, "quad.postings"))
    with pytest.raises(CatalogError, match=path.name):
        Store(store.storage.path).snapshot().tables("quad")


def test_preloading_verifies_everything(store, tmp_path):
    path = only_segment(store)
    assert Catalog(store.storage.path, preload=True).stats().tracks == 2
    flip(path, offset_of(path, "philips.postings"), silently=True)
    with pytest.raises(CatalogError, match=path.name):
        Catalog(store.storage.path, preload=True, cache=tmp_path / "another node")


@pytest.mark.parametrize("left", [None, 0, 99])
def test_a_segment_that_is_lost_or_cut_short_under_a_reader_is_named(store, left):
    catalog, path = Catalog(store.storage.path), only_segment(store)
    catalog.tracks()
    path.unlink() if left is None else path.write_bytes(path.read_bytes()[:left])
    assert path.name in catalog.check()[0]
    if store.storage.remote:
        shutil.rmtree(store.storage.segments)
    with pytest.raises(CatalogError, match=path.name):
        catalog.tracks()


def test_a_merge_does_not_hide_damage_and_goes_on_without_the_segment(store):
    path = only_segment(store)
    flip(path, offset_of(path, "philips.postings"), silently=True)
    for seed in range(2, 8):
        made_up.add(store, seed)
    with Catalog(store.storage.path) as catalog:
        with pytest.raises(CatalogError, match=path.name):
            catalog.merge()
        catalog.update(3, name="renamed")
    assert catalog.stats().segments <= 3
    (problem,) = catalog.check()
    assert path.name in problem and "file IDs 1, 2" in problem
    catalog.remove(1, 2)
    assert catalog.check() == []


def test_a_newer_format_asks_for_an_upgrade(store):
    as_file(store.storage.manifest).write_bytes(b'{"format": 3, "something": "else"}')
    with pytest.raises(CatalogError, match=r"format 3.*Upgrade"):
        Catalog(store.storage.path)


@pytest.mark.parametrize("text", [None, "", "[]", "{}", '{"format": 1}', '{"format": "1"}'])
def test_a_lost_or_broken_manifest_is_never_an_empty_catalog(store, text):
    path = only_segment(store)
    as_file(store.storage.manifest).unlink()
    if text is not None:
        as_file(store.storage.manifest).write_bytes(text.encode())
    with pytest.raises(CatalogError, match=r"manifest\.json"):
        Catalog(store.storage.path)
    assert path.exists()


@in_a_folder
def test_a_plain_copy_of_the_folder_is_the_same_catalog(store, tmp_path):
    shutil.copytree(store.storage.path, tmp_path / "copy", copy_function=shutil.copyfile)
    copy = Catalog(tmp_path / "copy")
    assert copy.check() == []
    assert copy.tracks() == Catalog(store.storage.path).tracks()


@pytest.mark.parametrize("to", ["folder", "bucket"])
def test_a_backup_refuses_damage_and_never_overwrites(store, tmp_path, monkeypatch, to):
    catalog = Catalog(store.storage.path)
    copy = tmp_path / "copy" if to == "folder" else use_bucket(monkeypatch, tmp_path)
    catalog.backup(copy)
    assert (Catalog(copy).tracks(), Catalog(copy).check()) == (catalog.tracks(), [])
    assert made_up.stored_files(copy) == made_up.stored_files(catalog.path)
    assert to == "bucket" or Store(copy).snapshot().segments[0].file.untouched
    with pytest.raises(InvalidArgumentError, match="not empty"):
        catalog.backup(copy)
    made_up.add(store, 2)
    path = as_file(store.snapshot().segments[1].file.where)
    flip(path, offset_of(path, "quad.postings"), silently=True)
    with pytest.raises(CatalogError, match=path.name):
        catalog.backup(f"{copy}-2")
    assert made_up.stored_files(f"{copy}-2") == {}
    catalog.remove(3)
    catalog.backup(f"{copy}-2")


@in_a_folder
def test_a_shared_folder_keeps_replaced_segments_for_a_while(store, monkeypatch):
    (store.storage.path / "shared").touch()
    (store.storage.segments / "notes.txt").touch()
    catalog, path = Catalog(store.storage.path), only_segment(store)
    inode = path.stat().st_ino
    catalog.remove(1, 2)
    catalog.merge()
    (kept,) = store.storage.segments.glob("*.seg*")
    assert kept.stat().st_ino == inode
    monkeypatch.setattr(folder, "KEEP_REPLACED_S", -1)
    catalog.merge()
    assert not kept.exists()
    assert (store.storage.segments / "notes.txt").exists()


def test_the_file_system_is_that_of_the_nearest_and_latest_mount(tmp_path):
    mounts = "/dev/a / ext4 rw 0 0\nx /my\\040data tmpfs rw 0 0\nhost:/ /my\\040data nfs4 rw 0 0\n"
    root = tmp_path.parents[-1]
    assert folder.file_system_of(root / "my data/catalog", mounts) == "nfs4"
    assert folder.file_system_of(root / "my database", mounts) == "ext4"
