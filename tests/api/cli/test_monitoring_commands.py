import json

import pytest

from api.cli.commands.webhooks import EVENTS
from api.cli.selection import STATUSES
from benchmarks.service.monitoring.servers import head
from tasks.monitoring.history import outbox, selection
from tests.api.conftest import MARKUP
from tests.bucket import use_bucket
from tests.service import MANAGE_KEY
from tests.tasks.monitoring.material import JINGLE, SHORT

MARCH = "--from 2025-03-01 --to 2025-04-01 --timezone Europe/Paris"


@pytest.fixture(params=["folder", "server"])
def say(request, monitored, run):
    """What a command prints, on the service's folder and through the service."""
    env = {"QUADPRINT_DATA": str(monitored.service.data), "QUADPRINT_ALLOWED_NETWORKS": "127.0.0.1"}
    if request.param == "server":
        env = {"QUADPRINT_SERVER": monitored.service.url, "QUADPRINT_API_KEY": MANAGE_KEY}
    return lambda line, status=0: run(line, status, env=env).output


def test_a_stream_is_added_paused_resumed_and_removed(monitored, say):
    added = json.loads(say(f"streams add {monitored.server.url}/missing --name 'New FM' --json"))
    assert say(f"streams pause {added['id']}") == f"Paused stream {added['id']}: New FM\n"
    assert "New FM   paused" in say("streams list")
    assert json.loads(say(f"streams resume {added['id']} --json"))["state"] == "connecting"
    assert "Newer" in say(f"streams edit {added['id']} --name Newer --url {added['url']}2")
    say(f"streams remove {added['id']}")
    assert "removed" in say("streams list --removed")
    assert "was removed" in say(f"streams pause {added['id']}", 1)


def test_plays_and_reports_are_in_the_time_zone_that_is_asked_for(say):
    lines = say(f"plays {MARCH} --limit 2").splitlines()
    assert [line[:19] for line in lines[1:]] == ["2025-03-01 13:23:20", "2025-03-01 13:21:00"]
    assert [json.loads(line)["file_id"] for line in say(f"plays {MARCH} --json").splitlines()] == [
        7,
        8,
        7,
    ]
    assert say(f"report {MARCH}").splitlines()[1].split() == [
        "7",
        *MARKUP.split(),
        "2",
        "6:00",
        "0",
    ]
    assert "3 plays (8:00) on 1 stream" in say(f"report {MARCH} --by stream")
    days = say(f"report {MARCH} --by day --format csv").splitlines()
    assert (len(days), days[1][:18]) == (32, "2025-03-01,3,480.0")


def test_outages_are_listed_with_their_causes(say):
    period = "--from 2025-03-01 --to 2025-03-01T13:25 --timezone Europe/Paris"
    (line,) = say(f"streams outages 1 {period}").splitlines()[1:]
    assert " ".join(line.split()) == "1 2025-03-01 13:10:00 2025-03-01 13:20:00 10:00 not-recorded"
    assert json.loads(say(f"streams outages {period} --json"))["kind"] == "service"


def test_a_repeated_filter_takes_both_values_and_another_repeated_option_is_refused(say):
    assert len(say(f"plays {MARCH} --file-id 7 --file-id 8 --json").splitlines()) == 3
    assert "--from can be given only once" in say(f"plays {MARCH} --from 2025-03-02", 2)
    assert STATUSES == selection.STATUSES


def test_a_webhook_shows_its_secret_once(monitored, say):
    added = json.loads(say(f"webhooks add {monitored.server.url}/hook --events stream.up --json"))
    listed = say("webhooks list") + say("webhooks list --json")
    assert "stream.up" in listed and added["secret"] not in listed
    test = json.loads(say(f"webhooks test {added['id']} --json"))
    assert test["id"] in say(f"webhooks log {added['id']}")
    assert "1 message" in say(f"webhooks resend {added['id']} {test['id']}")
    assert "is off" in say(f"webhooks edit {added['id']} --off")
    say(f"webhooks remove {added['id']}")
    assert say("webhooks list --json") == ""
    assert EVENTS == outbox.EVENTS


def test_a_file_is_scanned_by_its_address(monitored, say):
    result = json.loads(say(f"scan {monitored.show} --json"))
    assert [each["name"] for each in result["matches"]] == [SHORT.name, JINGLE.name]


def test_a_live_station_is_scanned_as_it_comes_and_only_where_allowed(monitored, run):
    body = list(monitored.server.routes["/show.mp3"](None))[1]
    url = monitored.server.serve("/live", lambda _: [head(200, {"icy-name": "Live"}), body])
    line = f"scan {url.replace('//', '//ann:hunter2@')} --json --data {monitored.service.data}"
    printed = run(line, env={"QUADPRINT_ALLOWED_NETWORKS": "127.0.0.1"}).output
    names = [[each["name"] for each in json.loads(one)["matches"]] for one in printed.splitlines()]
    assert names == [[SHORT.name], [JINGLE.name], []]
    refused = run(line, 1).output
    assert "allowed_networks" in refused and "hunter2" not in printed + refused


def test_adding_to_a_bucket_keeps_its_copies_in_the_cache_that_was_named(run, folder, monkeypatch):
    url = use_bucket(monkeypatch, folder)
    run(f"add clip.mp3 copy.mp3 --jobs 1 --engines quad --cache named --data {url}")
    assert (folder / "named").exists() and not (folder / "cache").exists()


@pytest.mark.parametrize("through_a_bucket", [False, True])
def test_a_backup_has_the_history(monitored, run, tmp_path, monkeypatch, through_a_bucket):
    source = monitored.service.data
    if through_a_bucket:
        run(f"backup --data {source} {(source := use_bucket(monkeypatch, tmp_path))}")
    run(f"backup {tmp_path / 'copy'} --data {source}")
    assert len(run(f"plays {MARCH} --json --data {tmp_path / 'copy'}").stdout.splitlines()) == 3
