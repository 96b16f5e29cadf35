"""The routes for streams, plays, reports and webhooks, and audio by address."""

import csv
from datetime import date

import httpx
import pytest
import schemathesis
from prometheus_client.parser import text_string_to_metric_families

from api.client import ServiceError
from benchmarks.service.monitoring.programmes import encode, song
from benchmarks.service.monitoring.servers import Receiver, WebServer, whole
from tests.api.conftest import MARKUP
from tests.service import IDENTIFY_KEY, refusal, wait_until
from tests.tasks.monitoring.material import JINGLE, SHORT

MARCH = "from=2025-03-01&to=2025-04-01"


@pytest.fixture
def http(monitored):
    return monitored.service.http


@pytest.fixture
def client(monitored):
    return monitored.client


def test_a_stream_is_added_changed_and_removed_and_never_shows_its_password(
    monitored, http, client
):
    url = f"{monitored.server.url}/missing".replace("//", "//ann:hunter2@")
    answer = http.post("/v1/streams", json={"url": url, "name": "New"})
    assert answer.status_code == 201
    stream_id = http.get(answer.headers["Location"]).json()["id"]
    assert "404" in wait_until(lambda: client.stream(stream_id).error)
    changed = client.update_stream(stream_id, name="Newer", paused=True, effort="quick")
    assert (changed.name, changed.state, changed.effort) == ("Newer", "paused", "quick")
    assert "hunter2" not in answer.text + http.get("/v1/streams").text
    assert "hunter2" not in monitored.service.program.log
    (warning,) = client.update_stream(stream_id, url=monitored.show).warnings
    assert "'Show'" in warning
    client.remove_stream(stream_id)
    assert client.streams(removed=True)[-1].state == "removed"
    assert client.plays(stream_id=stream_id).total == 0
    assert [each.name for each in client.streams()] == ["Archive", "Show"]


def test_plays_are_filtered_and_paged(client):
    first = client.plays(start=date(2025, 3, 1), end="2025-03-02", limit=2, newest_first=False)
    rest = client.plays(stream_id=1, after=first.next, newest_first=False)
    assert [play.file_id for play in first.plays + rest.plays] == [7, 8, 7]
    assert (first.total, rest.next) == (3, None)
    late = client.plays(file_id=7, start="2025-03-01T13:10", timezone="Europe/Paris")
    assert [play.started_at for play in late.plays] == ["2025-03-01T12:23:20.000Z"]
    assert client.plays(file_id=[7, 8], stream_id=[1, 2], status="detected").total == 3
    assert client.plays(status=["uncertain", "rejected"]).total == 0
    (outage,) = client.outages(1, start="2025-03-01", end="2025-03-02")
    assert (outage.started_at[11:19], outage.ended_at[11:19]) == ("12:10:00", "12:20:00")


def test_a_play_can_be_heard_whole_or_in_part(http, client):
    play = client.plays(stream_id=2).plays[-1]
    audio = client.play_audio(play.id)
    assert client.identify(audio).matches[0].name == play.name == SHORT.name
    part = http.get(f"/v1/plays/{play.id}/audio", headers={"Range": "bytes=100-199"})
    assert (part.status_code, part.headers["Content-Type"]) == (206, "audio/mpeg")
    assert part.content == audio[100:200]
    with pytest.raises(ServiceError) as gone:
        client.play_audio(client.plays(stream_id=1).plays[0].id)
    assert (gone.value.status, gone.value.code) == (410, "audio-gone")


def test_a_report_is_json_or_csv_that_holds_no_formula(http, client):
    report = client.report(by="stream", stream_id=1, start="2025-03-01", end="2025-03-02")
    assert [(row["plays"], row["seconds"], row["heard_seconds"]) for row in report["rows"]] == [
        (3, 480, 1200)
    ]
    answer = http.get(f"/v1/reports/airplay?{MARCH}&format=csv")
    assert answer.headers["Content-Disposition"].startswith("attachment")
    rows = [(row["name"], row["plays"]) for row in csv.DictReader(answer.text.splitlines())]
    assert rows == [(f"'{MARKUP}", "2"), ("track 8", "1")]


def test_audio_is_fetched_by_address_and_the_end_of_its_job_is_posted(monitored, client):
    with Receiver() as receiver:
        hook = client.add_webhook(receiver.hook_url, ["job.finished"])
        assert [(each.id, each.secret) for each in client.webhooks()] == [(hook.id, None)]
        job = client.submit("scan", monitored.show)
        wait_until(lambda: job.id in str(receiver.events(hook.secret, "job.finished")))
        wait_until(lambda: client.deliveries(hook.id).deliveries[0].state == "delivered")
        test = client.test_webhook(hook.id)
        client.resend(hook.id, client.deliveries(hook.id).deliveries[-1].id)
        wait_until(lambda: not client.webhooks()[0].pending)
        assert test.id in [each.headers["webhook-id"] for each in receiver.requests]
        assert client.resend_failed(hook.id) == 0
        assert client.update_webhook(hook.id, active=False).state == "off"
        client.remove_webhook(hook.id)
    assert job.name == "show.mp3"
    matches = client.job(job.id).result["matches"]
    assert [each["name"] for each in matches] == [SHORT.name, JINGLE.name]
    url = monitored.server.serve("/new.flac", whole(encode([song(9, 8)], "-f flac")))
    added = client.add(url, metadata={"title": "New"})
    (found,) = client.identify(url).matches
    client.remove(added.file_id)
    assert (found.file_id, found.name, found.metadata["title"]) == (
        added.file_id,
        "new.flac",
        "New",
    )


def test_an_address_that_is_not_allowed_is_refused_by_the_name_of_the_setting(http):
    with WebServer("127.0.0.2") as other:
        answers = [
            http.post(f"/v1/{path}", json={"url": other.url}) for path in ("streams", "webhooks")
        ]
        answers.append(http.post("/v1/scan", params={"url": other.url}))
    assert [refusal(answer) for answer in answers] == [(422, "address-refused")] * 3
    assert all("allowed_networks" in answer.text for answer in answers)
    assert other.requests == []


def test_an_address_and_an_upload_exclude_each_other(monitored, http):
    answer = http.post("/v1/scan", params={"url": monitored.show}, content=b"audio")
    assert refusal(answer) == (422, "invalid-argument")


@pytest.mark.parametrize(
    ("line", "body", "expected"),
    [
        ("POST /v1/streams", {}, (422, "invalid-argument")),
        ("POST /v1/streams", {"url": "radio"}, (422, "invalid-argument")),
        ("POST /v1/scan?url=radio", None, (422, "invalid-argument")),
        ("PATCH /v1/streams/1", {"pause": True}, (422, "invalid-argument")),
        ("PATCH /v1/streams/1", {"name": " "}, (422, "invalid-argument")),
        ("DELETE /v1/streams/999", None, (404, "stream-not-found")),
        ("GET /v1/plays?stream=999", None, (404, "stream-not-found")),
        ("GET /v1/plays?from=yesterday", None, (422, "invalid-argument")),
        ("GET /v1/plays?start=2025-03-01", None, (422, "invalid-argument")),
        ("GET /v1/plays?limit=1&limit=2", None, (422, "invalid-argument")),
        ("GET /v1/plays?from=2025-03-01&from=2025-03-02", None, (422, "invalid-argument")),
        ("GET /v1/plays?file_id=7&file_id=x", None, (422, "invalid-argument")),
        ("GET /v1/tracks?search=a&search=b", None, (422, "invalid-argument")),
        ("POST /v1/webhooks/999/test", None, (404, "webhook-not-found")),
        ("GET /v1/plays/1-2-3/audio", None, (404, "play-not-found")),
        ("GET /v1/reports/airplay?timezone=Mars", None, (422, "invalid-argument")),
        ("GET /v1/reports/airplay?from=1980-01-01", None, (422, "limit-exceeded")),
        ("GET /v1/webhooks/999/deliveries", None, (404, "webhook-not-found")),
    ],
)
def test_a_bad_request_names_its_cause(http, line, body, expected):
    assert refusal(http.request(*line.split(), json=body)) == expected


def test_all_of_it_needs_a_manage_key(monitored):
    lines = [f"GET /v1/{path}" for path in ("streams", "plays", "reports/airplay", "webhooks")]
    lines += [f"POST /v1/{path}?url={monitored.show}" for path in ("identify", "scan", "tracks")]
    with httpx.Client(base_url=monitored.service.url, trust_env=False) as http:
        for line in lines:
            assert refusal(http.request(*line.split())) == (401, "unauthorized")
            lesser = {"Authorization": f"Bearer {IDENTIFY_KEY}"}
            assert refusal(http.request(*line.split(), headers=lesser)) == (403, "forbidden")


def test_real_answers_have_the_shapes_that_the_document_gives(http):
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    queries = [("/v1/streams", ""), ("/v1/streams/{id}/outages", MARCH), ("/v1/plays", "")]
    queries += [("/v1/reports/airplay", f"{MARCH}&by={by}") for by in ("track", "stream", "day")]
    for path, query in queries:
        answer = http.get(f"{path.format(id=1)}?{query}").raise_for_status()
        schema[path]["GET"].validate_response(answer)


def test_the_metrics_cover_streams(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    values = {each.name: [sample.value for sample in each.samples] for each in families}
    assert sum(values["quadprint_streams"]) == len(values["quadprint_stream_lag_seconds"]) == 2
    assert values["quadprint_kept_audio_bytes"][0] > 50_000
    assert values["quadprint_history_up"] == [1]
