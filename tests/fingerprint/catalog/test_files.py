import time

import pytest

from fingerprint.catalog.files import LocalFiles
from fingerprint.catalog.storage import open_files


def test_a_folder_and_a_bucket_keep_files_alike(place):
    files, stored = (
        open_files(place, "kept"),
        {"a": b"a", "1/0/b": b"first", "1/0/c": bytes(70_000)},
    )
    assert (files.listing(), files.load("a")) == ({}, None)
    for name, data in stored.items():
        files.put(name, b"replaced")
        files.put(name, data)
    assert {name: files.load(name) for name in files.listing()} == stored
    for name, listed in files.listing().items():
        assert listed.size == len(stored[name])
        assert listed.modified_at == pytest.approx(time.time(), abs=300)
    files.delete(["1/0/b", "a", "never there"])
    assert [*files.listing()] == ["1/0/c"]
    assert open_files(place, "other").listing() == {}


def test_a_killed_writer_s_draft_is_never_listed_and_goes_with_its_file(tmp_path):
    files = LocalFiles(tmp_path)
    files.put("1/a", b"whole")
    (tmp_path / "1/a.draft").write_bytes(b"ha")
    assert [*files.listing()] == ["1/a"]
    files.delete(["1/a"])
    assert [*tmp_path.iterdir()] == []
