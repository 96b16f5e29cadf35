"""Streams, pages and reports, on both databases."""

import random

import pytest

from fingerprint import Catalog, InvalidArgumentError, LimitError, Match
from fingerprint.results import build
from tasks.moments import to_text
from tasks.monitoring.errors import AddressRefusedError, PlayNotFoundError, StreamNotFoundError
from tasks.monitoring.history import leases, streams
from tasks.monitoring.history.airings import store_plays
from tasks.monitoring.history.labels import refresh_labels, remove_tracks
from tasks.monitoring.history.plays import get_play, list_plays
from tasks.monitoring.history.reports import airplay_report
from tests.tasks.monitoring.material import LOOPBACK, HandFed, match, moment
from tests.tasks.monitoring.reviewing import csv_rows

T = moment("2025-01-01")


def test_a_stream_is_added_changed_and_removed_and_its_plays_stay(database):
    added = streams.add_stream(database, "http://ann:hunter2@127.0.0.1:9/live?x=1", LOOPBACK)
    assert (added["name"], added["state"]) == ("127.0.0.1/live", "connecting")
    changed = streams.change_stream(database, added["id"], name="Café'; --", paused=True)
    assert (changed["name"], changed["state"]) == ("Café'; --", "paused")
    assert streams.list_streams(database) == [{k: v for k, v in changed.items() if k != "warnings"}]
    assert "hunter2" not in str([added, changed])
    with database.writing() as connection:
        store_plays(connection, added["id"], {"1-1-1": match(1, T, T + 5)})
    streams.remove_stream(database, added["id"])
    assert streams.list_streams(database) == []
    assert list_plays(database, stream_id=added["id"])["total"] == 1
    with database.reading() as connection:
        assert "hunter2" not in streams.stream_row(connection, added["id"]).url
    for stream_id in (added["id"], 99, 2**70, "1"):
        with pytest.raises(StreamNotFoundError):
            streams.get_stream(database, stream_id)


def test_bad_arguments_are_refused(database):
    url = "http://127.0.0.1:9/"
    for options in ({"name": " "}, {"name": "a\0"}, {"name": "\ud800"}, {"effort": "hard"}):
        with pytest.raises(InvalidArgumentError):
            streams.add_stream(database, url, LOOPBACK, **options)
    with pytest.raises(AddressRefusedError):
        streams.add_stream(database, url, ())
    shared = [{"start": "March"}, {"end": "9999-12-31"}, {"file_id": 2**70}]
    shared += [{"timezone": name} for name in ("Mars/Base", "../x", "", "Europe", "a\0")]
    for options in [*shared, {"after": "x"}, {"limit": 0}, {"limit": 10**6}]:
        with pytest.raises(InvalidArgumentError):
            list_plays(database, **options)
    for options in [*shared, {"by": "artist"}, {"start": "2025-02-01", "end": "2025-02-01"}]:
        with pytest.raises(InvalidArgumentError):
            airplay_report(database, **options)
    with pytest.raises(LimitError):
        airplay_report(database, start="1980-01-01")
    for play_id in ("1-2-3", "x", "9" * 30 + "-1-1"):
        with pytest.raises(PlayNotFoundError):
            get_play(database, play_id)


def test_a_play_is_a_match_that_keeps_the_name_and_metadata_of_its_time(database):
    stream, metadata = HandFed(database), {"title": "Cœur\0", "z": [1, {"a": None}], "a": 1.5}
    stream.store(match(7, T, T + 5.5, 2, "old", metadata), match(7, T + 9, T + 12, name="new"))
    stream.store(match(7, T, T + 5.5, 2, "old", metadata))
    page = list_plays(database)
    newer, older = page["plays"]
    assert (page["total"], newer["name"], get_play(database, older["id"])) == (2, "new", older)
    assert build(Match, older).metadata == metadata
    assert (older["name"], older["ended_at"]) == ("old", "2025-01-01T00:00:05.500Z")
    assert [
        (row["name"], row["plays"])
        for row in airplay_report(database, start="2025-01-01", end="2025-02-01")["rows"]
    ] == [("new", 2)]


def test_pages_and_totals_agree_with_counting_by_hand(database):
    rng, plays = random.Random(2), set()
    for stream in (HandFed(database), HandFed(database)):
        own = {(T + 43_200 * rng.randrange(240), stream.id, rng.randint(1, 3)) for _ in range(100)}
        stream.store(
            *(
                match(track, at, at + 9, uncertain=at % 86_400 > 0, collection=f"c{track}")
                for at, _, track in own
            )
        )
        plays |= own
    for _ in range(25):
        first, last = sorted(T + 21_600 * rng.randrange(-5, 490) for _ in range(2))
        stream_id, file_id = rng.choice([[], [2], [1, 2]]), rng.choice([[], [1], [1, 3]])
        status, collection = rng.choice([None, "uncertain"]), rng.choice([None, ["c1", "c2"]])
        newest_first = rng.random() < 0.5
        expected = [
            f"{stream}-{start * 1000:.0f}-{track}"
            for start, stream, track in sorted(plays, reverse=newest_first)
            if first <= start < last
            and (stream in stream_id or not stream_id)
            and (track in file_id or not file_id)
            and (start % 86_400 or not status)
            and (track < 3 or not collection)
        ]
        options = {"stream_id": stream_id, "file_id": file_id, "newest_first": newest_first}
        options |= {"status": status, "collection": collection}
        options |= {"start": to_text(first * 1000), "end": to_text(last * 1000), "limit": 11}
        pages = [list_plays(database, **options)]
        while pages[-1]["next"]:
            pages.append(list_plays(database, after=pages[-1]["next"], **options))
        assert [play["id"] for page in pages for play in page["plays"]] == expected
        assert {page["total"] for page in pages} == {len(expected)}


@pytest.mark.parametrize(
    ("zone", "first", "last", "hours"),
    [
        ("Europe/Berlin", "2025-03-29", "2025-04-01", [24, 23, 24]),
        ("America/New_York", "2025-11-01", "2025-11-04", [24, 25, 24]),
        ("America/Santiago", "2025-09-06", "2025-09-09", [24, 23, 24]),
        ("America/Havana", "2025-11-01", "2025-11-04", [24, 25, 24]),
        ("Australia/Lord_Howe", "2025-04-05", "2025-04-08", [24, 24.5, 24]),
    ],
)
@pytest.mark.slow
def test_a_day_on_which_the_clocks_change_has_its_own_length(database, zone, first, last, hours):
    stream, start = HandFed(database), moment(first) - 86_400
    stream.hear(start, start + 5 * 86_400)
    stream.store(*(match(1, start + 1800 * n, start + 1800 * n + 60) for n in range(240)))
    rows = airplay_report(database, by="day", start=first, end=last, timezone=zone)["rows"]
    assert rows[0]["day"] == first
    assert [(row["plays"], row["seconds"], row["heard_seconds"], row["heard"]) for row in rows] == [
        (2 * each, 120 * each, 3600 * each, 1) for each in hours
    ]


def test_reports_count_plays_seconds_and_what_was_heard(database):
    one, two = HandFed(database, "one"), HandFed(database, "two")
    one.hear(T - 100, T + 600, match(1, T - 10, T + 10), match(1, T + 20, T + 50))
    one.hear(T + 1500, T + 4000, match(2, T + 1600, T + 1610), match(2, T + 3590, T + 3620))
    two.hear(T + 1800, T + 3600, match(2, T + 2000, T + 2005))
    hour = {
        "start": "2025-01-01T01:00 01:00",
        "end": "2025-01-01T06:30",
        "timezone": "Asia/Kolkata",
    }

    def table(**options):
        return csv_rows(database, "airplay", **hour | options)[1:]

    report = airplay_report(database, **hour)
    assert (report["plays"], report["seconds"]) == (4, 75)
    assert [(row["file_id"], row["plays"], row["seconds"]) for row in report["rows"]] == [
        (2, 3, 45),
        (1, 1, 30),
    ]
    assert [each["heard"] for each in report["streams"]] == [0.75, 1]
    assert table(by="stream") == [
        ["1", "one", "3", "70.0", "2700.0", "0.75", "0"],
        ["2", "two", "1", "5.0", "1800.0", "1.0", "0"],
    ]
    assert table(by="day") == [["2025-01-01", "4", "75.0", "4500.0", "0.8333", "0"]]
    assert table(by="day", stream_id=1, file_id=2) == [
        ["2025-01-01", "2", "40.0", "2700.0", "0.75", "0"]
    ]


def test_no_text_in_a_report_is_a_formula(sqlite):
    stream = HandFed(sqlite, "@SUM(A1)")
    stream.hear(T, T + 30, match(1, T, T + 5, 0, "=1+1", {"title": 'a,\n"b";-2', "artist": ["+x"]}))
    lines = [csv_rows(sqlite, "airplay", by=by, end="2025-01-02")[1] for by in ("track", "stream")]
    assert lines[0][1:4] == ["'=1+1", 'a, "b";\'-2', '["+x"]']
    assert lines[1][1] == "'@SUM(A1)"


def test_an_address_that_is_followed_already_gets_a_warning_that_names_the_station(database):
    def add(url):
        return streams.add_stream(database, url, LOOPBACK, name="Harbour FM")

    assert add("http://127.0.0.1/live?a=1&b=2")["warnings"] == []
    other = add("http://127.0.0.1/live?a=2")
    moved = streams.change_stream(
        database, other["id"], url="https://ann:x@127.0.0.1:443/live/?b=2&a=1", networks=LOOPBACK
    )
    assert other["warnings"] == []
    assert moved["warnings"][0].startswith("Stream 1, 'Harbour FM', has the same address")
    streams.remove_stream(database, 1)
    assert ["Stream 2" in each for each in add("http://127.0.0.1/live?a=1&b=2")["warnings"]] == [
        True
    ]


def test_a_new_address_moves_the_recorder_and_the_masked_one_changes_nothing(database):
    stream, url = HandFed(database), "http://ann:hunter2@127.0.0.1:9/new"
    shown = streams.change_stream(database, stream.id, url=url, networks=LOOPBACK)["url"]
    assert leases.renew(database, [stream.lease], 60) == {stream.lease.token: None}
    leases.release(database, stream.lease)
    streams.change_stream(database, stream.id, url=shown, networks=LOOPBACK)
    assert [each.url for each in leases.claim(database, 1, 60)] == [url]
    with pytest.raises(AddressRefusedError):
        streams.change_stream(database, stream.id, url="http://127.0.0.1:9/other")


def test_a_report_has_a_track_s_present_metadata_and_a_removed_one_s_last(
    database, catalog, tmp_path
):
    catalog.backup(tmp_path / "catalog")
    stream, own = HandFed(database), Catalog(tmp_path / "catalog")
    stream.store(*(match(n, T + n, T + 9, metadata={"isrc": "wrong"}) for n in (1, 2, 3)))
    own.update(1, metadata={"isrc": "one"})
    refresh_labels(database, own)
    own.remove(1)
    own.update(2, metadata={"isrc": "two"})
    remove_tracks(database, own, [2])
    own.update(3, metadata={"isrc": "three"})
    # A scan that was under way stores a play under the label that it found.
    stream.store(match(2, T + 20, T + 21, metadata={"isrc": "wrong"}))
    rows = airplay_report(database, end="2025-01-02", catalog=own)["rows"]
    own.close()
    assert [row["metadata"]["isrc"] for row in rows] == ["two", "one", "three"]
    assert {each["metadata"]["isrc"] for each in list_plays(database)["plays"]} == {"wrong"}
