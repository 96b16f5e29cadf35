"""Keys, the audit log and moved plays, on both databases."""

from types import SimpleNamespace

import pytest

from api.http.key_ring import KeyRing
from fingerprint import InvalidArgumentError
from tasks.monitoring.audit_log import record_change, store_waiting_changes
from tasks.monitoring.errors import HistoryError, KeyNotFoundError
from tasks.monitoring.history import keys, moves
from tasks.monitoring.history.audit import Change, add_changes, list_changes
from tasks.monitoring.history.client_view import name_for_client
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.plays import list_plays
from tasks.monitoring.net.addresses import default_name, parse_url, shown
from tasks.monitoring.webhooks.subscriptions import add_webhook, list_webhooks
from tasks.settings import Settings
from tests.service import MANAGE_KEY
from tests.tasks.monitoring.material import LOOPBACK, HandFed, match, moment


def test_a_key_is_found_by_its_present_secret_only_and_each_step_is_logged(database):
    def holder(issued):
        return keys.find_caller(database, keys.digest_of(issued["key"]))

    first = keys.add_key(database, "Acme", "manage", ["b", "a", "b"], actor="test")
    owner = holder(first)
    assert (owner.role, owner.collections) == ("manage", ("a", "b"))
    add_webhook(database, "http://127.0.0.1:9/", LOOPBACK, owner=owner)
    second = keys.rotate_key(database, first["id"], actor=owner.owner)
    assert (holder(first), holder(second)) == (None, owner)
    keys.change_key(database, first["id"], role="read", actor="test")
    keys.revoke_key(database, first["id"], actor="test")
    assert holder(second) is None and not list_webhooks(database)[0]["active"]
    with pytest.raises(KeyNotFoundError):
        keys.rotate_key(database, first["id"], actor="test")

    log = list_changes(database, action=["key"])["entries"]
    assert [(each["action"], each["actor"]) for each in reversed(log)] == [
        ("key.added", "test"),
        ("key.rotated", "Acme"),
        ("key.changed", "test"),
        ("key.revoked", "test"),
    ]
    assert first["key"] not in str(log) and second["key"] not in str(log)


@pytest.mark.parametrize("bad", [(" ", "read", None), ("A", "admin", None), ("A", "read", [""])])
def test_a_bad_name_role_or_collection_makes_no_key(database, bad):
    with pytest.raises(InvalidArgumentError):
        keys.add_key(database, *bad, actor="test")
    assert keys.list_keys(database) == []


def test_the_log_is_paged_and_takes_a_repeated_entry_once(database):
    changes = [Change("test", "track.removed", str(number)) for number in range(3)]
    add_changes(database, changes * 2)
    first = list_changes(database, limit=2)
    rest = list_changes(database, after=first["next"])
    assert [each["subject"] for each in first["entries"] + rest["entries"]] == ["2", "1", "0"]
    assert list_changes(database, action=["tra%"])["entries"] == []


def test_without_the_history_an_entry_waits_and_only_keys_of_the_settings_work(store, tmp_path):
    (tmp_path / "in the way").touch()
    away = Database(tmp_path / "in the way/history.sqlite")
    ring = KeyRing(Settings(manage_keys=MANAGE_KEY), away)
    assert ring.holder_of(MANAGE_KEY).is_operator
    with pytest.raises(HistoryError):
        ring.holder_of("qp_" + "0" * 64)
    record_change(away, store.redis, Change("test", "track.removed", "7", {"name": "x"}))
    with Database(tmp_path / "history.sqlite") as back:
        store_waiting_changes(back, store.redis)
        assert [each["old"] for each in list_changes(back)["entries"]] == [{"name": "x"}]


def test_plays_and_their_totals_follow_a_track_that_a_program_has_moved(database, monkeypatch):
    monkeypatch.setattr(moves, "_AT_ONCE", 2)
    starts = [moment("2025-03-01T12:00") + 86_400 * day for day in range(5)]
    HandFed(database).store(*(match(track, at, at + 60) for at in starts for track in (1, 2)))
    homes = {1: "acme", 2: "default"}
    catalog = SimpleNamespace(track=lambda file_id: SimpleNamespace(collection=homes[file_id]))
    moves.follow_moves(database, catalog)
    for file_id, name in homes.items():
        page = list_plays(database, collection=name)
        assert ([each["file_id"] for each in page["plays"]], page["total"]) == ([file_id] * 5, 5)


@pytest.mark.parametrize("given", ["http://ann:x@Radio.example/live", "http://rádio.example/live"])
def test_a_client_is_never_shown_an_address_as_a_stations_name(given):
    url = str(parse_url(given))
    assert name_for_client(7, default_name(url), url) == "Station 7"
    assert name_for_client(7, default_name(url), shown(url)) == "Station 7"
    assert name_for_client(7, "Radio", url) == "Radio"
