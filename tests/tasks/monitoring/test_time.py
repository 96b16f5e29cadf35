"""The model of a station's time: outages and their causes, states, events and `heard`."""

from dataclasses import asdict
from itertools import pairwise

import pytest

from benchmarks.service.monitoring.simulation.scoring import simulate
from tasks.moments import now_ms
from tasks.monitoring.audio.frames import Coding, Frame
from tasks.monitoring.history import leases, pieces
from tasks.monitoring.history.marks import NO_RECORDER, Mark
from tasks.monitoring.history.periods import list_outages, periods_of
from tasks.monitoring.history.reports import airplay_report
from tasks.monitoring.history.streams import (
    change_stream,
    get_stream,
    list_streams,
    remove_stream,
    stream_row,
)
from tasks.monitoring.recording.follower import Follower
from tasks.monitoring.recording.pulse import Pulse
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import LOOPBACK, HandFed, match, messages, moment, plays_of

T = moment("2025-06-01")


@pytest.fixture
def stream(database, clock):
    """It has been heard for its first 30 s, and that is the time now."""
    add_webhook(database, "http://127.0.0.1:9/hook", LOOPBACK)
    stream = HandFed(database)
    stream.report(T)
    clock.now += 30
    stream.hear(T, T + 30)
    return stream


def outages(stream):
    return [
        (
            each["cause"],
            moment(each["started_at"]) - T,
            each["ended_at"] and moment(each["ended_at"]) - T,
        )
        for each in list_outages(stream.database, stream.id)
    ]


def events(database):
    """The stream's events after its first `stream.up`, each with its error."""
    found = [(kind, data.get("error")) for kind, data in messages(database)]
    return [each for each in found[1:] if each[0].startswith("stream.")]


def test_random_stations_have_a_true_record_in_which_each_moment_is_one_thing(sqlite):
    score = simulate(sqlite, range(8), incidents=10)
    assert score.faults == []
    assert len(score.outage_errors_s) > 40 and len(score.play_errors_s) > 100
    with sqlite.reading() as connection:
        for each in list_streams(sqlite, removed=True):
            row = stream_row(connection, each["id"])
            periods = periods_of(connection, row, 0, 2 * now_ms(), now_ms())
            assert all(one.ended_ms == other.started_ms for one, other in pairwise(periods))
            assert periods[-1].ended_ms - periods[0].started_ms == pytest.approx(864e5, abs=10_000)


def test_each_part_of_a_gap_has_its_own_cause_while_it_lasts_and_afterwards(
    database, stream, clock
):
    stream.report(T + 30, "unreachable", "Gone.")
    clock.now += 120
    change_stream(database, stream.id, paused=True)
    clock.now += 5
    assert outages(stream) == [("unreachable", 30, 150), ("paused", 150, None)]
    change_stream(database, stream.id, paused=False)
    stream.report(T + 156, "unreachable", "Gone.")
    clock.now = T + 210
    stream.report(T + 200)
    expected = [("unreachable", 30, 150), ("paused", 150, 156), ("unreachable", 156, 200)]
    assert outages(stream) == expected
    stream.hear(T + 200, T + 210)
    assert outages(stream) == expected


def test_a_stream_is_down_for_any_reader_once_its_lease_has_ended(database, stream, clock):
    stream.hear(T + 30, T + 40, match(1, T + 32, T + 40))
    clock.now = T + 40
    leases.renew(database, [stream.lease], 15)
    clock.now = T + 54
    assert len(get_stream(database, stream.id)["playing"]) == 1
    clock.now = T + 56
    seen = get_stream(database, stream.id)
    assert (seen["state"], moment(seen["since"]) - T, seen["playing"]) == ("down", 55, [])
    assert (outages(stream), events(database)) == ([("not-recorded", 40, None)], [])
    for _ in range(2):
        leases.report_abandoned(database, 15)
    assert get_stream(database, stream.id) == seen
    assert events(database) == [("stream.down", NO_RECORDER)]


def test_a_station_is_blamed_only_while_a_recorder_tries_it(database, stream, clock):
    stream.report(T + 30, "unreachable", "Gone.")
    clock.now = T + 100
    leases.renew(database, [stream.lease], 15)
    clock.now = T + 500
    remove_stream(database, stream.id)
    clock.now = T + 900
    assert outages(stream) == [("unreachable", 30, 100), ("not-recorded", 100, 500)]


def test_dead_air_is_followed_across_pieces_and_a_short_pause_is_none(database, stream, clock):
    clock.now = T + 120
    stream.hear(T + 30, T + 60, quiet=[(T + 33, T + 40), (T + 55, T + 60)])
    assert outages(stream) == []
    stream.hear(T + 60, T + 90, quiet=[(T + 60, T + 90)])
    assert get_stream(database, stream.id)["state"] == "silent"
    assert outages(stream) == [("silence", 55, None)]
    stream.hear(T + 90, T + 120, quiet=[(T + 90, T + 93), (T + 100, T + 112)])
    assert outages(stream) == [("silence", 55, 93), ("silence", 100, 112)]
    assert events(database) == [("stream.silent", None), ("stream.up", None)] * 2


def test_times_that_return_to_the_clock_show_the_outage_and_put_later_plays_in_doubt(
    database, stream, clock
):
    stream.hear(T + 30, T + 600, match(1, T + 31, T + 35), match(2, T + 300, T + 320))
    clock.now = T + 130
    stream.report(T + 40, "unreachable", "Gone.")
    stream.report(T + 100)
    stream.hear(T + 100, T + 130)
    assert outages(stream) == [("unreachable", 40, 100)]
    assert [each["status"] for each in plays_of(database)] == ["detected", "uncertain"]
    assert airplay_report(database)["heard_seconds"] == 70


def test_heard_counts_a_station_while_it_existed_whatever_the_range(database, stream, clock):
    clock.now = T + 3600
    stream.hear(T + 30, T + 3600)
    remove_stream(database, stream.id)
    clock.now = T + 86_400
    later = HandFed(database)
    later.report(clock.now)
    clock.now += 100
    later.hear(T + 86_400, T + 86_475)

    def heard(**period):
        rows = airplay_report(database, by="day", **period)["rows"]
        return [(row["day"], row["heard"]) for row in rows if row["heard_seconds"]]

    assert heard(start="2025-06-01", end="2025-06-02") == [("2025-06-01", 1)]
    assert heard(start="2025-05-01", end="2025-07-01") == [("2025-06-01", 1), ("2025-06-02", 1)]
    # Audio that should have been scanned long ago counts as not heard.
    clock.now = T + 86_400 + 300 + 120
    assert heard(start="2025-06-02") == [("2025-06-02", 0.25)]


def follow(stream, clock, seconds, speed):
    """Feeds a follower that writes to the history."""

    def put(item):
        if isinstance(item, Mark):
            leases.report(stream.database, stream.lease, item)
        else:
            pieces.add_piece(stream.database, stream.lease, item.piece, 0, asdict(item.bookmark))

    if not hasattr(stream, "follower"):
        stream.follower = Follower(stream.lease, 30, put)
    for _ in range(round(seconds * speed * 4)):
        clock.now += 0.25 / speed
        frame = Frame(Coding("mp3", 44_100, 2), b"%f" % clock.now, 0.25)
        stream.follower.take(Arrival([frame], clock.now), clock.now)


def test_a_station_at_half_speed_is_blamed_and_is_down_until_it_keeps_up(sqlite, clock):
    add_webhook(sqlite, "http://127.0.0.1:9/hook", LOOPBACK)
    stream = HandFed(sqlite)
    follow(stream, clock, 20, speed=1)
    follow(stream, clock, 120, speed=0.5)
    assert "too slowly" in get_stream(sqlite, stream.id)["error"]
    follow(stream, clock, 90, speed=1)
    assert [name for name, _ in events(sqlite)] == ["stream.down", "stream.up"]
    assert {cause for cause, _, _ in outages(stream)} == {"stalled"}
    assert sum(end - start for _, start, end in outages(stream)) == pytest.approx(60, abs=3)


def test_the_pulse_tells_every_thread_of_a_lapse(monkeypatch, clock):
    monkeypatch.setattr("tasks.monitoring.recording.pulse.time", clock)
    pulse, found = Pulse(), []
    for step_s in (1, 120, 0.25):
        clock.now += step_s
        found.append(pulse.beat())
    assert found == [None, (T + 1, T + 121), (T + 1, T + 121)]
