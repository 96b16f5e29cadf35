"""From pieces' findings to plays, on both databases."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from tasks.monitoring.history import leases, pieces
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.history.streams import get_stream
from tasks.monitoring.history.timeline import settle_quiet_streams
from tasks.monitoring.webhooks.log import list_deliveries
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import LOOPBACK, SETTINGS, HandFed, match, moment, plays_of

T = moment("2025-06-01")


def spans(database, stream_id=None):
    return [
        (play["file_id"], moment(play["started_at"]) - T, moment(play["ended_at"]) - T)
        for play in plays_of(database, stream_id)
    ]


def events(database):
    return sorted(each["id"] for each in list_deliveries(database, 1)["deliveries"])


@pytest.fixture
def stream(database):
    add_webhook(database, "http://127.0.0.1:9/hook", LOOPBACK, ["play.finished"])
    return HandFed(database)


def test_scans_in_any_order_twice_and_at_once_store_each_play_once(database, stream):
    truth = [(1, 5, 100), (2, 100, 104), (2, 104, 108), (3, 115, 250), (2, 170, 174), (1, 250, 270)]
    streams, scans = [stream, HandFed(database), HandFed(database)], []
    for each in streams:
        for start in range(0, 300, 30):
            ends = [(track, a, max(a, start - 10), min(b, start + 30)) for track, a, b in truth]
            found = [match(track, T + a, T + b, a - first) for track, first, a, b in ends if a < b]
            scans += [(each, each.record(T + start, T + start + 30), found)] * 2
    random.Random(1).shuffle(scans)
    with ThreadPoolExecutor(6) as workers:
        list(workers.map(lambda scan: scan[0].find(scan[1], *scan[2], lead_s=10), scans))
    assert [spans(database, each.id) for each in streams] == [truth] * 3
    assert events(database) == sorted(f"play_finished_{play['id']}" for play in plays_of(database))
    assert get_stream(database, stream.id)["waiting_pieces"] == 0


def test_a_play_and_its_event_are_stored_together_or_not_at_all(database, stream):
    piece = stream.record(T, T + 30)

    def die(connection, cursor, statement, *_):
        if statement.startswith("INSERT INTO deliveries"):
            raise KeyboardInterrupt

    event.listen(database._engine, "after_cursor_execute", die)
    with pytest.raises(KeyboardInterrupt):
        stream.find(piece, match(1, T + 1, T + 5))
    event.remove(database._engine, "after_cursor_execute", die)
    assert (spans(database), events(database)) == ([], [])
    stream.find(piece, match(1, T + 1, T + 5))
    assert (spans(database), len(events(database))) == ([(1, 1, 5)], 1)


def test_a_play_under_way_waits_for_the_next_piece_and_for_a_backlog(database, stream):
    live, now = HandFed(database), time.time()
    live.hear(now - 65, now - 35, match(1, now - 60, now - 35))
    stream.hear(T, T + 30, match(1, T + 10, T + 30))
    stream.record(T + 30, T + 60)
    settle_quiet_streams(database, SETTINGS)
    assert spans(database) == []


def test_a_late_piece_hurries_only_the_play_whose_minute_is_running_out(database, stream):
    now = round(time.time())
    stream.hear(now - 68, now - 38, match(1, now - 60, now - 52), match(2, now - 52, now - 38))
    settle_quiet_streams(database, SETTINGS)
    assert [play["file_id"] for play in plays_of(database)] == [1]


@pytest.mark.parametrize(("late_s", "causes"), [(3, []), (25, ["not-recorded"])])
def test_a_first_piece_that_is_long_in_coming_follows_an_outage(database, stream, late_s, causes):
    start_s = moment(get_stream(database, stream.id)["created_at"]) + late_s
    stream.hear(start_s, start_s + 30)
    assert [each["cause"] for each in list_outages(database, stream.id)] == causes


def test_a_stream_moves_when_its_lease_runs_out_and_the_old_holder_can_write_no_more(
    database, stream
):
    stream.record(T, T + 30)
    assert leases.claim(database, 5, 60) == []
    assert leases.renew(database, [stream.lease], -120)[stream.lease.token].error is None
    leases.report_abandoned(database, 60)
    assert get_stream(database, stream.id)["state"] == "down"
    with ThreadPoolExecutor(4) as nodes:
        claims = list(nodes.map(lambda _: leases.claim(database, 5, 60), range(4)))
    (lease,) = [each for claim in claims for each in claim]
    assert (lease.last_piece, lease.bookmark) == (1, {"ended_at": T + 30})
    piece = pieces.Piece(stream.id, 2, 0, 1)
    assert not pieces.add_piece(database, stream.lease, piece, 1, {})
    assert list(leases.renew(database, [stream.lease, lease], 60)) == [lease.token]
    assert all(pieces.add_piece(database, lease, piece, 1, {}) for _ in range(2))
    assert pieces.count_waiting(database, stream.id) == 2
