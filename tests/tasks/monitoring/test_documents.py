"""Reports, lists of plays and proofs of play as CSV and as workbooks."""

import io
import random
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from python_calamine import CalamineWorkbook

from fingerprint import InvalidArgumentError, LimitError
from tasks.monitoring.audio.retention import kept_bytes, sweep_audio
from tasks.monitoring.documents import exports, layouts
from tasks.monitoring.documents.columns import parse_columns
from tasks.monitoring.errors import LayoutNotFoundError
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.local_time import HOUR_MS, LocalTime
from tasks.monitoring.history.pieces import pieces_between
from tasks.monitoring.history.reports import airplay_report
from tasks.monitoring.review.decisions import add_play, change_plays
from tests.tasks.monitoring.material import HandFed, match, moment, plays_of, settings_with
from tests.tasks.monitoring.reviewing import ANN, csv_rows, shelf, workbook

T = moment("2025-01-01")
DAY = {"start": "2025-01-01", "end": "2025-01-02"}
TRACKS = shelf(
    {"title": "Tide", "isrc": "A1", "label": "Café", "year": 1999, "upc": 602537518357123456},
    {"title": "Tide (edit)", "isrc": "A1", "label": ["Red", "CAFE\u0301"], "year": 1999},
    {"title": "Advert"},
)
AWKWARD = [
    *("=1+1", "+1", "-1", "@SUM(A1)", "{=1+1}", "007", "1e5", "2025-01-01", "TRUE", 'a,"b";c'),
    *("http://127.0.0.1/", "mailto:a@b", "<r><t>x</t></r>", "<r>&</r>", "Ünï 日本 🎵", "_x0041_"),
]


@pytest.fixture
def history(database):
    one, two = HandFed(database, "One"), HandFed(database, "Two")
    one.store(
        match(1, T + 100, T + 130), match(2, T + 7200, T + 7220), match(1, T + 9000, T + 9030)
    )
    two.store(match(2, T + 50, T + 60), match(3, T + 500, T + 530, uncertain=True))
    return database


def test_a_report_has_the_recipient_s_columns_headings_and_groupings(history):
    columns = r"stream_name:Service,=A:Category,isrc:ISRC,title:Title\, in full,plays,=:Listeners"
    options = DAY | {"catalog": TRACKS}
    assert csv_rows(history, "airplay", by="stream,track", columns=columns, **options) == [
        ["Service", "Category", "ISRC", "Title, in full", "plays", "Listeners"],
        ["One", "A", "A1", "Tide", "2", ""],
        ["One", "A", "A1", "Tide (edit)", "1", ""],
        ["Two", "A", "A1", "Tide (edit)", "1", ""],
    ]
    # Two tracks share the row, which shows only the metadata that they have in common.
    by_isrc = {"by": "metadata.isrc", "columns": "isrc,year,title,plays,airtime,uncertain"}
    assert csv_rows(history, "airplay", **by_isrc, **options)[1:] == [
        ["A1", "1999", "", "4", "0:01:30", "0"],
        ["", "", "Advert", "0", "0:00:00", "1"],
    ]
    book = workbook(history, "airplay", by="day,track", columns="day,year,upc,airtime", **options)
    first = datetime(2025, 1, 1), 1999, "602537518357123456", timedelta(minutes=1)
    assert list(book["Airplay"].values)[1] == first
    assert dict(book["Summary"].values)["Uncertain plays, not counted"] == 1


def test_filters_of_metadata_and_hours_combine(history):
    def starts(**filters):
        rows = csv_rows(history, "plays", columns="time", catalog=TRACKS, **filters)
        return [row[0] for row in rows[1:]]

    assert len(starts(metadata="label:café")) == 4
    assert starts(metadata=["label:red", "label:none", "year:1999"]) == ["00:00:50", "02:00:00"]
    assert starts(metadata="label:", status="uncertain") == ["00:08:20"]
    assert starts(metadata="label:nobody") == []
    assert starts(hours="02:00-02:30") == ["02:00:00"]
    assert starts(hours=["19-19:01", "21:15-03"], timezone="America/New_York") == [
        "19:00:50",
        "21:30:00",
    ]


def test_options_that_make_no_sense_are_refused_by_name(sqlite):
    for options, words in [
        ({"by": "stream", "columns": "isrc"}, "no column 'isrc'"),
        ({"columns": "day"}, "no column 'day'"),
        ({"columns": "isrc,,title"}, "Column 2"),
        ({"columns": "isrc\\"}, "Column 1"),
        ({"by": "track,artist"}, "by takes"),
        ({"by": "metadata."}, "by takes"),
        ({"hours": "6"}, "06:00-10:00"),
        ({"hours": "25-26"}, "06:00-10:00"),
        ({"metadata": "Island"}, "label:Island"),
    ]:
        with pytest.raises(InvalidArgumentError, match=words):
            csv_rows(sqlite, "airplay", **options)
    with pytest.raises(LimitError):
        parse_columns("a," * 200 + "a")


@pytest.mark.parametrize("document", exports.DOCUMENTS)
def test_users_text_stays_text_in_every_document(sqlite, document):
    stream, texts = HandFed(sqlite, "=cmd"), [*AWKWARD, "a\x01b\nc"]
    stream.store(*(match(n, T + 99 * n, T + 99 * n + 9) for n in range(1, len(texts) + 1)))
    options = DAY | {"catalog": shelf(*({"title": each} for each in texts))}
    options |= {"columns": "title:=Title,stream_name,==2:@", "stream_id": stream.id}
    options |= {"by": "track,stream"} if document == "airplay" else {}
    cells = [cell for row in workbook(sqlite, document, **options).active for cell in row]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    # openpyxl leaves the escapes of control characters in such cells undecoded.
    exports.write_document(sqlite, document, file := io.BytesIO(), format="xlsx", **options)
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(file.getvalue())).get_sheet_by_index(0)
    assert sheet.to_python() == [
        ["=Title", "stream_name", "@"],
        *([e, "=cmd", "=2"] for e in texts),
    ]
    rows = csv_rows(sqlite, document, **options)
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
    titles = [row[0].removeprefix("'") for row in rows[1:] if row[0]]
    assert titles == [*AWKWARD, "a b c"]


def test_the_hour_that_comes_twice_is_told_apart_in_every_format(database):
    stream, change = HandFed(database), moment("2025-10-26T01:00")
    stream.hear(change - 86_400, change + 86_400)
    stream.store(
        *(match(1, change + each, change + each + 20) for each in (-1800, -10, 1800, 3600))
    )
    options = {"start": "2025-10-26", "end": "2025-10-27", "timezone": "Europe/Berlin"}
    columns = {"columns": "started_at,date,time,utc_offset,end_time,length_s", "hours": "02-03"}
    assert csv_rows(database, "plays", **columns, **options)[1:] == [
        [
            "2025-10-26T02:30:00.000+02:00",
            "2025-10-26",
            "02:30:00",
            "UTC+02:00",
            "02:30:20",
            "20.0",
        ],
        [
            "2025-10-26T02:59:50.000+02:00",
            "2025-10-26",
            "02:59:50",
            "UTC+02:00",
            "02:00:10",
            "20.0",
        ],
        [
            "2025-10-26T02:30:00.000+01:00",
            "2025-10-26",
            "02:30:00",
            "UTC+01:00",
            "02:30:20",
            "20.0",
        ],
    ]
    *_, last = workbook(database, "proof", **columns, **options)["Airings"].values
    assert last[1:] == (datetime(2025, 10, 26), time(2, 30), "UTC+01:00", time(2, 30, 20), 20)
    hours = airplay_report(database, by="hour", **options)["rows"]
    assert [(row["plays"], row["heard_seconds"]) for row in hours[1:4]] == [
        (0, 3600),
        (3, 7200),
        (1, 3600),
    ]


@pytest.mark.parametrize("name", ["America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_slices_of_local_time_agree_with_the_zone(name):
    zone, rng = ZoneInfo(name), random.Random(name)
    from_ms = int(T * 1000) + rng.randrange(10**9)
    to_ms = from_ms + 366 * 24 * HOUR_MS
    slices = list(LocalTime(zone, from_ms, to_ms).slices(from_ms, to_ms, step_ms=HOUR_MS))
    assert [each[0] for each in slices] == [from_ms] + [each[1] for each in slices[:-1]]
    for first_ms, last_ms, local_ms in slices:
        for at_ms in (first_ms, last_ms - 1):
            offset = datetime.fromtimestamp(at_ms // 1000, zone).utcoffset()
            assert local_ms - first_ms == offset.total_seconds() * 1000


def test_a_proof_of_play_has_each_airing_its_audio_and_all_that_was_not_heard(database):
    stream = HandFed(database, "One")
    stream.hear(T + 600, T + 630, match(1, T + 605, T + 620, track_duration=30.0))
    stream.hear(T + 900, T + 930, match(1, T + 901, T + 904), match(2, T + 905, T + 910))
    stream.hear(T + 930, T + 3600)
    add_play(database, TRACKS, ANN, stream.id, file_id=1, started_at="2025-01-01T00:11:40")
    first, _, wrong, _ = plays_of(database)
    change_plays(database, TRACKS, ANN, [wrong["id"]], status="rejected")
    options = {"start": "2025-01-01", "end": "2025-01-01T01:00", "file_id": 1}
    options |= {"base_url": "https://radio.example/qp/", "catalog": TRACKS}
    link = f"https://radio.example/qp/v1/plays/{first['id']}/audio"
    assert csv_rows(database, "proof", columns="time,length_s,share,audio_url", **options) == [
        ["time", "length_s", "share", "audio_url", "status"],
        ["00:00:00", "600.0", "", "", "not heard"],
        ["00:10:05", "15.0", "0.5", link, "detected"],
        ["00:10:30", "270.0", "", "", "not heard"],
        ["00:11:40", "30.0", "1.0", "", "confirmed"],
    ]
    book = workbook(database, "proof", hours="00:05-00:12", **options)
    assert book["Airings"]["K2"].hyperlink.target == link
    assert [(row[2], row[-2]) for row in list(book["Not heard"].values)[1:]] == [
        (time(0, 5), 300),
        (time(0, 10, 30), 90),
    ]
    assert book["Not heard"]["H2"].value == "not-followed"


def test_a_workbook_past_the_rows_of_a_sheet_is_refused_before_it_is_written(history, monkeypatch):
    monkeypatch.setattr(exports, "SHEET_ROWS", 3)
    for document, by in (("plays", None), ("proof", None), ("airplay", "track,stream")):
        with pytest.raises(LimitError, match=r"4 rows, and a sheet holds 3\..*CSV"):
            exports.write_document(history, document, None, format="xlsx", by=by, **DAY)
    assert workbook(history, "airplay", **DAY).active.max_row == 4
    assert len(csv_rows(history, "plays")) == 5


def test_a_layout_supplies_what_is_not_asked_and_belongs_to_its_collections(database):
    client = Caller("acme", "Acme", "manage", ("acme",))
    layouts.save_layout(database, ANN, "Société 1", columns="title")
    saved = layouts.save_layout(
        database, ANN, "Société 1", columns="isrc", hours="6-10", by="track"
    )
    assert layouts.list_layouts(database, ANN) == [saved]
    options = layouts.with_layout(
        database, ANN, "airplay", "Société 1", {"hours": ["1-2"], "by": None}
    )
    assert options == {"format": "csv", "by": "track", "columns": "isrc", "hours": ["1-2"]}
    with pytest.raises(InvalidArgumentError, match="is for airplay"):
        layouts.with_layout(database, ANN, "proof", "Société 1", {})
    for name, options in [
        ("a/b", {}),
        ("..", {}),
        ("x", {"hours": "x"}),
        ("x", {"columns": "day"}),
    ]:
        with pytest.raises(InvalidArgumentError):
            layouts.save_layout(database, ANN, name, **options)
    assert layouts.list_layouts(database, client) == []
    with pytest.raises(LayoutNotFoundError):
        layouts.remove_layout(database, client, "Société 1")
    layouts.remove_layout(database, ANN, "Société 1")
    assert layouts.list_layouts(database, ANN) == []


def test_the_audio_of_plays_outlasts_the_rest_by_age_and_by_space(database, storage, clock):
    stream, start = HandFed(database), clock.now - 300
    for n in range(10):
        aired = [match(1, start + 30 * n + 5, start + 30 * n + 15)] if n in (1, 4) else []
        stream.find(stream.record(start + 30 * n, start + 30 * n + 30, size=10**6), *aired)

    def kept_after(days, **settings):
        clock.now += days * 86_400
        sweep_audio(database, storage, settings_with(keep_play_audio_days=30, **settings))
        with database.reading() as connection:
            return [each.number - 1 for each in pieces_between(connection, stream.id, 0, 2**50)]

    assert kept_after(0, max_kept_audio_mb=7) == [1, 4, 5, 6, 7, 8, 9]
    assert kept_after(8) == [1, 4]
    assert kept_after(21, max_kept_audio_mb=1) == [4]
    assert (kept_after(2), kept_bytes(database)) == ([], 0)
