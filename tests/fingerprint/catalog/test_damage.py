import json
import os
import shutil

import pytest

from fingerprint import Catalog, CatalogError, InvalidArgumentError
from fingerprint.catalog import folder, segment
from fingerprint.catalog.store import Store
from tests.fingerprint.catalog import made_up


@pytest.fixture
def store(tmp_path):
    store = made_up.new_store(tmp_path / "data")
    made_up.add_together(store, [0, 1], most_rows=6)
    return store


def only_file(store):
    return store.snapshot().segments[0].file


def flip(path, offset, *, silently=False):
    """`silently` is what a failing disk does: the file's time stays as it was."""
    before = path.stat()
    with path.open("r+b") as file:
        byte = os.pread(file.fileno(), 1, offset)[0]
        os.pwrite(file.fileno(), bytes([byte ^ 0x10]), offset)
    if silently:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def offset_of(path, name):
    data = path.read_bytes()
    index = json.loads(data[-8 - int.from_bytes(data[-8:], "little") : -8])
    return index["arrays"][name]["offset"]


def test_check_names_the_segment_whichever_byte_is_changed(store):
    catalog, path = Catalog(store.folder.path), only_file(store).path
    size = path.stat().st_size
    for offset in [*range(0, size, 5), *range(size - 8, size)]:
        flip(path, offset, silently=True)
        (problem,) = catalog.check()
        assert path.name in problem
        flip(path, offset, silently=True)
    assert catalog.check() == []


def test_a_changed_byte_of_the_manifest_is_an_error_or_changes_nothing(store):
    path, manifest = store.folder.manifest, store.manifest()
    for offset in range(path.stat().st_size):
        flip(path, offset)
        try:
            assert Store(store.folder.path).manifest() == manifest
        except CatalogError as error:
            assert str(path) in str(error)
        flip(path, offset)


@pytest.mark.parametrize("array", ["starts", "rows", "keys", "refs", "directory", "indexed"])
@pytest.mark.parametrize("already_open", [False, True])
def test_no_engine_is_given_a_damaged_table(store, array, already_open):
    path = only_file(store).path
    store.snapshot().tables("quad")
    flip(path, offset_of(path, f"quad.{array}"), silently=not already_open)
    with pytest.raises(CatalogError, match=path.name):
        (store if already_open else Store(store.folder.path)).snapshot().tables("quad")


def test_a_large_table_is_verified_as_queries_go_and_a_match_before_it_counts(store, monkeypatch):
    monkeypatch.setattr(segment, "VERIFIED_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(segment, "SCRUB_EVERY_S", -1)
    path = only_file(store).path
    flip(path, offset_of(path, "quad.rows"), silently=True)
    snapshot = Store(store.folder.path).snapshot()
    assert snapshot.tables("quad")
    with pytest.raises(CatalogError, match=path.name):
        snapshot.rows(1, "quad")
    with pytest.raises(CatalogError, match=path.name):
        snapshot.tables("quad")


def test_a_large_table_that_was_written_to_is_verified_before_any_query(store, monkeypatch):
    monkeypatch.setattr(segment, "VERIFIED_AT_ONCE_BYTES", 0)
    path = only_file(store).path
    flip(path, offset_of(path, "quad.keys"))
    with pytest.raises(CatalogError, match=path.name):
        Store(store.folder.path).snapshot().tables("quad")


def test_preloading_verifies_everything(store):
    path = only_file(store).path
    assert Catalog(store.folder.path, preload=True).stats().tracks == 2
    flip(path, offset_of(path, "philips.keys"), silently=True)
    with pytest.raises(CatalogError, match=path.name):
        Catalog(store.folder.path, preload=True)


@pytest.mark.parametrize(
    "harm", [os.unlink, lambda p: os.truncate(p, 0), lambda p: os.truncate(p, 99)]
)
def test_a_segment_that_is_lost_or_cut_short_under_a_reader_is_named(store, harm):
    catalog, path = Catalog(store.folder.path), only_file(store).path
    catalog.tracks()
    harm(path)
    with pytest.raises(CatalogError, match=path.name):
        catalog.tracks()
    assert path.name in catalog.check()[0]


def test_a_merge_does_not_hide_damage_and_goes_on_without_the_segment(store):
    path = only_file(store).path
    flip(path, offset_of(path, "philips.refs"), silently=True)
    for seed in range(2, 8):
        made_up.add(store, seed)
    with Catalog(store.folder.path) as catalog:
        with pytest.raises(CatalogError, match=path.name):
            catalog.merge()
        catalog.update(3, name="renamed")
    assert catalog.stats().segments <= 3
    (problem,) = catalog.check()
    assert path.name in problem and "file IDs 1, 2" in problem
    catalog.remove(1, 2)
    assert catalog.check() == []


def test_a_newer_format_asks_for_an_upgrade(store):
    store.folder.manifest.write_text('{"format": 2, "something": "else"}')
    with pytest.raises(CatalogError, match=r"format 2.*Upgrade"):
        Catalog(store.folder.path)


@pytest.mark.parametrize("text", [None, "", "[]", "{}", '{"format": 1}', '{"format": "1"}'])
def test_a_lost_or_broken_manifest_is_never_an_empty_catalog(store, text):
    path = only_file(store).path
    store.folder.manifest.unlink()
    if text is not None:
        store.folder.manifest.write_text(text)
    with pytest.raises(CatalogError, match=r"manifest\.json"):
        Catalog(store.folder.path)
    assert path.exists()


def test_a_plain_copy_of_the_folder_is_the_same_catalog(store, tmp_path):
    shutil.copytree(store.folder.path, tmp_path / "copy", copy_function=shutil.copyfile)
    copy = Catalog(tmp_path / "copy")
    assert copy.check() == []
    assert copy.tracks() == Catalog(store.folder.path).tracks()


def test_a_backup_refuses_damage_and_never_overwrites(store, tmp_path):
    catalog, path = Catalog(store.folder.path), only_file(store).path
    catalog.backup(tmp_path / "first")
    assert only_file(Store(tmp_path / "first")).untouched
    with pytest.raises(InvalidArgumentError, match="not empty"):
        catalog.backup(tmp_path / "first")
    flip(path, offset_of(path, "quad.keys"), silently=True)
    with pytest.raises(CatalogError, match=path.name):
        catalog.backup(tmp_path / "second")
    assert list((tmp_path / "second").iterdir()) == []


def test_a_shared_folder_keeps_replaced_segments_for_a_while(store, monkeypatch):
    (store.folder.path / "shared").touch()
    (store.folder.segments / "notes.txt").touch()
    catalog, path = Catalog(store.folder.path), only_file(store).path
    inode = path.stat().st_ino
    catalog.remove(1, 2)
    catalog.merge()
    (kept,) = store.folder.segments.glob("*.seg*")
    assert kept.stat().st_ino == inode
    monkeypatch.setattr(folder, "KEEP_REPLACED_S", -1)
    catalog.merge()
    assert not kept.exists()
    assert (store.folder.segments / "notes.txt").exists()


def test_the_file_system_is_that_of_the_nearest_and_latest_mount(tmp_path):
    mounts = "/dev/a / ext4 rw 0 0\nx /my\\040data tmpfs rw 0 0\nhost:/ /my\\040data nfs4 rw 0 0\n"
    root = tmp_path.parents[-1]
    assert folder.file_system_of(root / "my data/catalog", mounts) == "nfs4"
    assert folder.file_system_of(root / "my database", mounts) == "ext4"
