"""What the history stores of a play: its status, its airtime, and changes to it."""

import pytest

from fingerprint.results import HeardStretch
from tasks.monitoring.history.plays import list_plays
from tasks.monitoring.history.reports import airplay_report
from tasks.monitoring.history.streams import change_stream, get_stream
from tasks.monitoring.history.timeline import settle_quiet_streams
from tasks.monitoring.review.decisions import change_plays
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import (
    LOOPBACK,
    SETTINGS,
    HandFed,
    match,
    messages,
    moment,
    plays_of,
)
from tests.tasks.monitoring.reviewing import ANN, shelf

T = moment("2025-06-01")


@pytest.fixture
def stream(database, clock):
    add_webhook(database, "http://127.0.0.1:9/hook", LOOPBACK, ["play.finished", "play.changed"])
    stream = HandFed(database)
    stream.report(T)
    return stream


def totals(database, **filters):
    report = airplay_report(database, start="2025-06-01", end="2025-06-02", **filters)
    return report["plays"], report["seconds"], report["uncertain"]


def tie(start_s, end_s, **options):
    return [match(n, T + start_s, T + end_s, tied_with=[3 - n], **options) for n in (2, 1)]


def pause(stream, clock, from_s, to_s):
    """Long enough for the play under way to be stored."""
    clock.now = T + from_s
    change_stream(stream.database, stream.id, paused=True)
    clock.now = T + to_s
    settle_quiet_streams(stream.database, SETTINGS)
    change_stream(stream.database, stream.id, paused=False)


def test_a_play_that_goes_on_after_an_outage_is_announced_again_and_the_outage_is_no_airtime(
    database, stream, clock
):
    stream.hear(T, T + 30, match(1, T + 8, T + 30, track_duration=200))
    pause(stream, clock, 30, 90)
    stream.hear(T + 90, T + 120, match(1, T + 90, T + 120, 82, track_duration=200))
    stream.hear(T + 120, T + 150, match(1, T + 120, T + 128, 112, track_duration=200))
    (play,) = plays_of(database)
    assert (play["query_end"], play["heard_s"], play["share"]) == (120, 60, 0.3)
    assert [tuple(each.values()) for each in play["stretches"]] == [(0, 22, 0), (82, 120, 82)]
    (first, early), (second, late) = messages(database)
    assert (first, early["id"], early["heard_s"]) == ("play.finished", play["id"], 22)
    assert (second, late, late["revision"]) == ("play.changed", play, 2)
    assert totals(database) == (1, 60, 0)


def test_airtime_and_share_come_from_the_stretches(database, stream):
    stretches = [HeardStretch(T + start, T + start + 4, 10) for start in (0, 10, 20)]
    stream.store(match(1, T, T + 24, 10, stretches=stretches, track_duration=40))
    stream.store(match(2, T + 30, T + 35))
    found = [(each["heard_s"], each["share"]) for each in plays_of(database)]
    assert (found, totals(database)) == ([(12, 0.1), (5, None)], (2, 17, 0))


def test_a_tie_is_one_uncertain_airing_and_another_collection_has_its_own_play(database, stream):
    other = match(3, T + 2, T + 12, collection="other")
    stream.hear(
        T, T + 30, *tie(2, 12), other, *tie(12, 22), match(4, T + 24, T + 27, uncertain=True)
    )
    stream.hear(T + 30, T + 60)
    found = [(each["file_id"], each["status"], each["tied_with"]) for each in plays_of(database)]
    tied = (1, "uncertain", [2])
    assert found == [tied, (3, "detected", []), tied, (4, "uncertain", [])]
    assert len(messages(database)) == 4
    assert (totals(database), totals(database, collection="default")) == ((1, 10, 3), (0, 0, 3))


def test_a_tie_that_later_audio_settles_keeps_its_id_and_names_the_right_track(
    database, stream, clock
):
    stream.hear(T, T + 30, *tie(10, 30))
    pause(stream, clock, 30, 90)
    (before,) = plays_of(database)
    stream.hear(T + 90, T + 120, match(2, T + 90, T + 100, 80))
    (play,) = plays_of(database)
    assert (play["id"], play["file_id"], play["status"]) == (before["id"], 2, "detected")
    counts = [list_plays(database, file_id=n)["total"] for n in (1, 2)]
    assert (counts, list_plays(database, status="uncertain")["total"]) == ([0, 1], 0)


def test_a_scan_does_not_change_a_play_that_a_person_has_decided_on(database, stream):
    stream.store(match(1, T, T + 10))
    change_plays(database, shelf(), ANN, [plays_of(database)[0]["id"]], status="rejected")
    stream.store(match(1, T, T + 20))
    assert [(each["status"], each["heard_s"]) for each in plays_of(database)] == [("rejected", 10)]
    assert totals(database) == (0, 0, 0)


def test_a_track_that_has_ended_is_not_playing(database, stream, clock):
    clock.now = T + 30
    ended, begun = (
        match(1, T, T + 29, track_duration=29),
        match(2, T + 29, T + 30, track_duration=9),
    )
    stream.hear(T, T + 30, ended, begun, match(3, T + 20, T + 27.5))
    (playing,) = get_stream(database, stream.id)["playing"]
    assert (playing["file_id"], moment(playing["ends_at"]) - T) == (2, 38)
