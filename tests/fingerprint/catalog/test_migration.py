"""A catalog of format 1 becomes one of format 2, from what it has stored."""

import itertools
import json
import signal
from pathlib import Path

import numpy as np
import pytest

from fingerprint import Catalog, CatalogError
from fingerprint.catalog import commits, format1, merge
from fingerprint.catalog.merger import migrate
from fingerprint.catalog.store import Store
from fingerprint.engines import load_engine
from fingerprint.engines.landmark.pairs import fingerprint_of
from tests.fingerprint.catalog import made_up
from tests.fingerprint.test_stored_formats import ENGINES, FORMAT_1


def copy_to(place):
    Catalog(FORMAT_1, read_only=True).backup(place)
    return place


def postings_of(table, slot):
    """One track's postings, with refs that count from its own first row."""
    stored, (first, end) = (
        table.unpacked(),
        table.starts[slot : slot + 2] << table.layout.place_bits,
    )
    own = stored[(stored.refs >= first) & (stored.refs < end)]
    # Format 1 kept eight more bits of a Philips key.
    keys = own.keys >> table.layout.key_bits - 56 if table.rows.dtype == "<u4" else own.keys
    return sorted(zip(keys.tolist(), (own.refs - first).tolist(), strict=True))


def content_of(place):
    snapshot = Store(place).snapshot()
    fingerprints = {
        (engine, table.file_ids[slot]): (table.rows_of(slot).tobytes(), postings_of(table, slot))
        for engine in ENGINES
        for table in snapshot.tables(engine)
        for slot in np.flatnonzero(table.live)
    }
    return [snapshot.slot(each) for each in snapshot.file_ids().tolist()], fingerprints


def stored_format(place):
    return json.loads(Store(place).storage.read_manifest())["format"]


def test_converted_landmarks_are_those_that_the_rows_give_today(monkeypatch):
    monkeypatch.setattr(format1, "_POSTINGS_AT_ONCE", 7)
    parameters = load_engine("landmark").parameters
    for table in Store(FORMAT_1).snapshot().tables("landmark"):
        for slot in range(len(table.live)):
            made = fingerprint_of(table.rows_of(slot), parameters)
            assert postings_of(table, slot) == sorted(zip(made.keys, made.refs, strict=True))


def test_a_migration_keeps_every_track_and_takes_less_room(place, monkeypatch):
    monkeypatch.setattr(merge, "POSTINGS_IN_MEMORY", 500)
    catalog = Catalog(copy_to(place))
    before = catalog.stats()
    assert catalog.migrate() == before.segments
    assert content_of(place) == content_of(FORMAT_1)
    assert {each.file.format for each in Store(place).snapshot().segments} == {2}
    assert catalog.stats().size_bytes < 0.9 * before.size_bytes
    assert (catalog.check(), catalog.migrate()) == ([], 0)


def test_older_releases_can_read_a_catalog_until_it_gets_a_new_segment(place):
    store = Store(copy_to(place))
    commits.remove_tracks(store, [1])
    assert stored_format(place) == 1
    commits.update_track(store, 3, "renamed", {})
    assert stored_format(place) == 2


def test_a_catalog_that_is_open_for_reading_is_not_migrated(tmp_path):
    with pytest.raises(CatalogError, match="reading only"):
        Catalog(copy_to(tmp_path / "copy"), read_only=True).migrate()


@pytest.mark.slow
def test_a_migration_that_is_killed_at_any_step_loses_nothing(place):
    def run(path):
        migrate(Store(path))

    expected, formats = content_of(FORMAT_1), []
    # In a folder most steps are writes to the draft, and a kill at any of those has one effect.
    for step in itertools.count(0, 3 if isinstance(place, Path) else 1):
        path = copy_to(f"{place}-{step}")
        code = made_up.finish(made_up.start(made_up.die_at_step, step, run, path))
        assert code in (0, -signal.SIGKILL)
        formats.append(stored_format(path))
        assert content_of(path) == expected
        run(path)
        assert (stored_format(path), Catalog(path).check()) == (2, [])
        if code == 0:
            break
    assert formats == sorted(formats) and formats[0] == 1 and formats[-2] == 2
