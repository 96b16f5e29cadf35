"""Decisions, undoing them, and plays that are found later, on both databases."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from fingerprint import InvalidArgumentError, LimitError, TrackNotFoundError
from fingerprint.results import HeardStretch
from tasks.moments import to_ms, to_text
from tasks.monitoring.errors import DecisionNotFoundError, PlayConflictError, PlayNotFoundError
from tasks.monitoring.history.audit import list_changes
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.moves import move_plays
from tasks.monitoring.history.plays import get_play, list_plays
from tasks.monitoring.history.reports import airplay_report
from tasks.monitoring.review.decisions import add_play, change_plays, undo
from tasks.monitoring.review.log import list_decisions
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import LOOPBACK, HandFed, match, messages, moment, plays_of
from tests.tasks.monitoring.reviewing import ANN, csv_rows, rescan, shelf

T = moment("2025-01-01")
LABELS = {1: "Red", 2: "Red", 3: "Blue", 4: "Blue"}
TRACKS = shelf(*({"label": each} for each in LABELS.values()), collections={4: "acme"})


def at(seconds):
    return to_text(to_ms(T + seconds))


def aired(file_id, start_s, end_s, *position, **more):
    return match(file_id, T + start_s, T + end_s, *position, track_duration=30.0, **more)


def change(database, play, by=ANN, **changes):
    return change_plays(database, TRACKS, by, [play["id"]], **changes)


def without_revisions(plays):
    return {each["id"]: each | {"revision": None} for each in plays}


def test_webhooks_and_the_logs_follow_a_decision_and_its_undoing(database):
    stream = HandFed(database)
    stream.store(aired(1, 0, 30, tied_with=[2]))
    add_webhook(database, "http://127.0.0.1:9/", LOOPBACK, ["play.finished", "play.changed"])
    (play,) = plays_of(database)
    made = change(database, play, file_id=2, note="It has the longer ending.")
    (chosen,) = made["plays"]
    assert (chosen["status"], chosen["name"], chosen["tied_with"]) == ("confirmed", "track 2", [])
    assert change(database, play, file_id=2)["decision_id"] is None
    for _ in range(2):
        assert undo(database, ANN, made["decision_id"])["plays"] == [play | {"revision": 3}]
    assert messages(database) == [
        ("play.changed", chosen),
        ("play.changed", play | {"revision": 3}),
    ]
    (decision,) = list_decisions(database, ANN, play_id=play["id"])["decisions"]
    old = {"status": "uncertain", "file_id": 1, "tied_with": [2], "note": None}
    assert (decision["made_by"], decision["undone_by"]) == ("Ann", "Ann")
    assert decision["changes"][0]["old"] == old
    undone, changed = list_changes(database, action=["play"])["entries"]
    assert (changed["action"], changed["old"], undone["new"]) == ("play.changed", old, old)


def test_undoing_an_added_play_removes_it_and_tells_the_webhooks(sqlite):
    stream = HandFed(sqlite)
    add_webhook(sqlite, "http://127.0.0.1:9/", LOOPBACK, ["play.finished", "play.changed"])
    fields = {"file_id": 3, "started_at": "2025-01-01T01:00", "timezone": "Europe/Paris"}
    made = add_play(sqlite, TRACKS, ANN, stream.id, **fields)
    (play,) = made["plays"]
    assert (play["started_at"], play["ended_at"], play["share"]) == (at(0), at(30), 1)
    assert get_play(sqlite, play["id"])["origin"] == "manual"
    with pytest.raises(PlayConflictError, match=play["id"]):
        add_play(sqlite, TRACKS, ANN, stream.id, file_id=3, started_at=at(2))
    # The live scan was still on its way.
    stream.store(aired(3, 1, 29))
    assert plays_of(sqlite) == [play]
    undo(sqlite, ANN, made["decision_id"])
    assert list_plays(sqlite)["total"] == 0
    assert [(kind, data["status"]) for kind, data in messages(sqlite)] == [
        ("play.finished", "confirmed"),
        ("play.changed", "rejected"),
    ]


def test_trimming_keeps_pauses_out_of_the_airtime_and_moves_the_position(sqlite):
    parts = [HeardStretch(T, T + 10, 0), HeardStretch(T + 20, T + 30, 20)]
    HandFed(sqlite).store(aired(1, 0, 30, stretches=parts))
    (play,) = plays_of(sqlite)
    (cut,) = change(sqlite, play, started_at=at(4), ended_at=at(23))["plays"]
    assert (cut["heard_s"], cut["share"], cut["position"], cut["reference_end"]) == (9, 0.3, 4, 23)
    (longer,) = change(sqlite, play, started_at=at(1))["plays"]
    assert (longer["id"], longer["heard_s"], longer["position"]) == (play["id"], 12, 1)


def test_a_bad_decision_is_refused_and_changes_none_of_its_plays(sqlite):
    HandFed(sqlite).store(aired(1, 0, 30), aired(2, 1, 31), aired(3, 100, 130))
    one, two, three = before = plays_of(sqlite)
    for changes in (
        *({}, {"status": "maybe"}, {"ended_at": at(0)}, {"started_at": "soon"}, {"note": "\0"}),
        *({"file_id": 4}, {"started_at": "2999-01-01", "ended_at": "2999-01-01T00:01"}),
    ):
        with pytest.raises(InvalidArgumentError):
            change(sqlite, one, **changes)
    with pytest.raises(LimitError):
        change(sqlite, one, note="x" * 2001)
    with pytest.raises(TrackNotFoundError):
        change(sqlite, one, file_id=9)
    with pytest.raises(PlayNotFoundError):
        change_plays(sqlite, TRACKS, ANN, [one["id"], "1-2-3"], status="rejected")
    with pytest.raises(PlayConflictError):
        change_plays(sqlite, TRACKS, ANN, [one["id"], two["id"]], file_id=3)
    assert (plays_of(sqlite), list_decisions(sqlite, ANN)["decisions"]) == (before, [])
    first = change_plays(sqlite, TRACKS, ANN, [one["id"], three["id"]], status="rejected")
    second = change(sqlite, three, note="Really?")
    with pytest.raises(PlayConflictError, match=f"Decision {second['decision_id']} "):
        undo(sqlite, ANN, first["decision_id"])


@pytest.mark.parametrize("changes", [{"status": "rejected"}, {"file_id": 2}])
def test_an_undo_never_counts_an_airing_twice(sqlite, changes):
    (stream := HandFed(sqlite)).store(aired(1, 0, 30))
    first = change(sqlite, plays_of(sqlite)[0], **changes)
    (added,) = add_play(sqlite, TRACKS, ANN, stream.id, file_id=1, started_at=at(1))["plays"]
    with pytest.raises(PlayConflictError, match=added["id"]):
        undo(sqlite, ANN, first["decision_id"])
    change(sqlite, added, status="rejected")
    (restored,) = undo(sqlite, ANN, first["decision_id"])["plays"]
    assert (restored["file_id"], restored["status"]) == (1, "detected")


def test_a_bound_key_can_neither_see_nor_change_decisions_of_other_collections(database):
    HandFed(database).store(aired(1, 0, 30), aired(4, 100, 130, collection="acme"))
    (foreign, own), client = plays_of(database), Caller("acme", "Acme", "manage", ("acme",))
    both = change_plays(database, TRACKS, ANN, [foreign["id"], own["id"]], status="confirmed")
    with pytest.raises(PlayNotFoundError):
        change(database, foreign, client, status="rejected")
    with pytest.raises(PlayNotFoundError):
        list_decisions(database, client, play_id=foreign["id"])
    with pytest.raises(TrackNotFoundError):
        change(database, own, client, file_id=1)
    with pytest.raises(DecisionNotFoundError):
        undo(database, client, both["decision_id"])
    (seen,) = list_decisions(database, client)["decisions"]
    assert [each["play_id"] for each in seen["changes"]] == [own["id"]]
    reassigned = change(database, foreign, file_id=2)
    move_plays(database, 2, "acme")
    with pytest.raises(PlayConflictError, match="another collection"):
        undo(database, client, reassigned["decision_id"])


def test_a_note_lets_a_live_play_grow_and_a_decision_does_not(sqlite):
    stream = HandFed(sqlite)
    stream.store(aired(1, 0, 10), aired(2, 100, 110))
    noted, doubted = plays_of(sqlite)
    change(sqlite, noted, note="Talked over")
    change(sqlite, doubted, status="uncertain")
    stream.store(aired(1, 0, 30), aired(2, 100, 130))
    assert [(each["heard_s"], each["status"], each["note"]) for each in plays_of(sqlite)] == [
        (30, "detected", "Talked over"),
        (10, "uncertain", None),
    ]


def test_the_parts_of_a_play_become_one_in_any_order_and_airings_in_a_row_stay_apart(sqlite):
    parts = [aired(1, 0, 8), aired(1, 8, 22, 8), aired(1, 22, 30, 22), aired(1, 30, 60)]
    for seed in range(6):
        stream = HandFed(sqlite)
        for part in random.Random(seed).sample(parts * 2, 8):
            rescan(sqlite, stream.id, part, origin="recording")
        found = [(e["started_at"], e["heard_s"], e["share"]) for e in plays_of(sqlite, stream.id)]
        assert found == [(at(0), 30, 1), (at(30), 30, 1)]


def test_a_tie_is_one_play_and_only_an_undecided_play_is_outranked(sqlite):
    stream, short = HandFed(sqlite), [aired(3, 100, 110), aired(3, 200, 210)]
    tie = aired(1, 0, 30, tied_with=[2]), aired(2, 0.1, 30, tied_with=[1])
    assert [rescan(sqlite, stream.id, *tie, *short) for _ in range(2)] == [3, 0]
    change(sqlite, plays_of(sqlite)[-1], status="confirmed")
    rescan(sqlite, stream.id, outranked=short)
    assert [(e["status"], e["origin"]) for e in plays_of(sqlite)] == [
        ("uncertain", "rescan"),
        ("confirmed", "rescan"),
    ]


def assert_reports_count_the_plays(database, rng):
    """Each report is compared with a count of the plays as their own pages list them."""
    zone, plays = ZoneInfo("Europe/Berlin"), plays_of(database)
    for play in plays:
        start = datetime.fromisoformat(play["started_at"]).astimezone(zone)
        play |= {"day": f"{start:%F}", "month": f"{start:%Y-%m}", "hour": start.hour}
        play["label"] = LABELS[play["file_id"]]
    fields = {"track": "file_id", "stream": "stream_id", "metadata.label": "label"}
    names = [*fields, "day", "month", "hour", "collection"]
    for by in [[each] for each in names] + [rng.sample(names, n) for n in (2, 2, 3)]:
        options, is_chosen = rng.choice(
            [
                ({}, lambda play: True),
                ({"hours": "22-03"}, lambda play: not 3 <= play["hour"] < 22),
                ({"metadata": "label:red"}, lambda play: play["label"] == "Red"),
                ({"stream_id": 2}, lambda play: play["stream_id"] == 2),
            ]
        )
        options |= {"start": "2025-10-01", "end": "2025-12-01", "timezone": zone.key}
        keys, expected, found = [fields.get(each, each) for each in by], Counter(), Counter()
        for play in filter(is_chosen, plays):
            key, counts = tuple(map(play.get, keys)), play["status"] in ("detected", "confirmed")
            expected.update({(key, "plays"): counts, (key, "ms"): counts * to_ms(play["heard_s"])})
            expected[key, "uncertain"] += play["status"] == "uncertain"
        report = airplay_report(database, by=by, catalog=TRACKS, **options)
        for row in report["rows"]:
            key = tuple((row.get("metadata", {}) | row)[each] for each in keys)
            found.update({(key, each): row[each] for each in ("plays", "uncertain")})
            found[key, "ms"] += to_ms(row["seconds"])
        assert +found == +expected, (by, options)
        assert len(csv_rows(database, "plays", catalog=TRACKS, **options)) == 1 + report["plays"]
        page = list_plays(database, catalog=TRACKS, status="uncertain", limit=1, **options)
        assert page["total"] == report["uncertain"]
    for status, count in Counter(each["status"] for each in plays).items():
        assert list_plays(database, status=status, file_id=[*LABELS], limit=1)["total"] == count


@pytest.mark.parametrize("seed", [1, 2])
def test_random_decisions_undos_and_rescans_keep_reports_true_and_decisions_standing(
    database, seed
):
    rng, streams, truth = random.Random(seed), [HandFed(database), HandFed(database)], []
    # The airings lie around the night in which Europe's clocks go back, and the month's end.
    night_s = moment("2025-10-26T01:00") - T
    slots = [night_s + 1700 * n for n in range(-10, 10)] + [
        night_s + 40_000 * n for n in range(1, 21)
    ]
    for start_s in slots:
        file_id, stream = rng.randint(1, 4), rng.choice(streams)
        more = {"tied_with": [3 - file_id]} if file_id < 3 and rng.random() < 0.5 else {}
        more["collection"] = TRACKS.track(file_id).collection
        truth.append((stream.id, aired(file_id, start_s, start_s + 30, **more)))
        if rng.random() < 0.7:
            stream.store(truth[-1][1])
    # What each standing decision found its plays to be, latest last.
    standing = []

    def rescan_all(share):
        for stream in streams:
            own = [each for n, each in truth if n == stream.id and rng.random() < share]
            late = [replace(each, query_start=each.query_start + rng.random()) for each in own]
            rescan(database, stream.id, *late)

    def decide(plays):
        some = rng.sample(plays, rng.choice([1, 1, 4]))
        start_s = moment(some[0]["started_at"]) - T + rng.choice([-5, 20, 400])
        choices = [{"status": each} for each in ("confirmed", "rejected", "uncertain")]
        choices += [{"file_id": rng.randint(1, 3)}, {"note": str(rng.random())}]
        choices += [{"started_at": at(start_s), "ended_at": at(start_s + 8)}] * (len(some) == 1)
        if rng.random() < 0.15:
            fields = {"file_id": rng.randint(1, 4), "started_at": at(rng.choice(slots) + 800)}
            return add_play(database, TRACKS, ANN, rng.choice(streams).id, **fields), []
        ids = [each["id"] for each in some]
        return change_plays(database, TRACKS, ANN, ids, **rng.choice(choices)), some

    for step in range(60):
        before, action = plays_of(database), rng.random()
        if action < 0.6:
            with suppress(PlayConflictError, InvalidArgumentError):
                made, old = decide(before)
                standing += [(made["decision_id"], old)] if made["decision_id"] else []
        elif action < 0.8 and standing:
            decision_id, old = standing.pop()
            restored = without_revisions(undo(database, ANN, decision_id)["plays"])
            assert restored.items() <= without_revisions(old).items()
        else:
            rescan_all(0.3)
            after = plays_of(database)
            assert all(each in after for each in before)
        if step % 30 == 29:
            assert_reports_count_the_plays(database, rng)
    rescan_all(1)
    # However its track and its times were corrected, each airing is in the history exactly once.
    assert sum(each["origin"] != "manual" for each in plays_of(database)) == len(truth)
    for decision_id, _ in reversed(standing):
        undo(database, ANN, decision_id)
    assert sorted((each["stream_id"], each["file_id"]) for each in plays_of(database)) == sorted(
        (stream_id, each.file_id) for stream_id, each in truth
    )
    assert_reports_count_the_plays(database, rng)


def test_decisions_and_scans_at_once_lose_no_count(database):
    streams = [HandFed(database), HandFed(database)]
    for stream in streams:
        stream.store(*(aired(1, 100 * n, 100 * n + 30) for n in range(4)))
    ids = [each["id"] for each in plays_of(database)]

    def work(n):
        if n % 3:
            some = random.Random(n).sample(ids, 4)
            return change_plays(database, TRACKS, ANN, some, file_id=1 + n % 3)
        return rescan(
            database, streams[n % 2].id, aired(1, 0, 30), aired(2, 1000 + n * 99, 1030 + n * 99)
        )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(18)))
    counts = Counter(each["file_id"] for each in plays_of(database))
    assert counts.total() == 8 + 6
    assert {each: list_plays(database, file_id=each)["total"] for each in counts} == counts
