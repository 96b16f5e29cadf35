"""Review and documents through HTTP, the client and the commands."""

import csv
import io
import json
import shlex

import openpyxl
import pytest
import schemathesis

from api.cli import selection
from api.client import Client, ServiceError
from fingerprint import Catalog, InvalidArgumentError
from tasks.monitoring.documents.exports import DOCUMENTS
from tasks.monitoring.documents.files import MEDIA_TYPES
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.groupings import KEYS
from tests.commands import run
from tests.service import MANAGE_KEY, Cluster, music, refusal
from tests.tasks.monitoring.material import HandFed, match, moment

NOON = moment("2025-03-01T12:00")
MARCH = {"from": "2025-03-01", "to": "2025-04-01"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Has no worker. Track 3 is Acme's, and each test undoes its decisions."""
    folder = tmp_path_factory.mktemp("review")
    with Catalog(folder / "data", engines=["quad"]) as catalog:
        for n, collection in enumerate(("default", "default", "acme"), 1):
            metadata = {"title": f"=Title {n}", "isrc": f"GBAAA250000{n}", "label": "Café"}
            catalog.add(music(n, 3), name=f"{n}.wav", metadata=metadata, collection=collection)
    with Database(folder / "data/history.sqlite") as database:
        tie = match(1, NOON + 60, NOON + 63, tied_with=[2], track_duration=3)
        others = match(1, NOON + 9, NOON + 12), match(3, NOON + 90, NOON + 93, collection="acme")
        HandFed(database, None).hear(NOON, NOON + 115, tie, *others)
    with Cluster(folder, manage_keys=MANAGE_KEY) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.url, api_key=MANAGE_KEY) as client:
        yield client
        for each in client.decisions().decisions:
            client.undo(each.id)
        for each in client.layouts():
            client.remove_layout(each.name)


def test_the_client_decides_undoes_and_exports(client, tmp_path):
    (tie,) = client.plays(status="uncertain").plays
    chosen = client.update_play(tie.id, file_id=2, ended_at="2025-03-01T13:01:02+01:00")
    assert (chosen.status, chosen.heard_s, client.play(tie.id).file_id) == ("confirmed", 2, 2)
    added = client.add_play(1, 2, "2025-03-01T12:05", note="From the station's log")
    march = {"start": "2025-03-01", "end": "2025-04-01"}
    assert client.report(by="stream,track", **march)["rows"][0]["plays"] == 2
    rejected = client.update_plays([tie.id, added.id], status="rejected")
    with pytest.raises(ServiceError, match="Undo that decision first"):
        client.undo(chosen.decision_id)
    assert {each.status for each in client.undo(rejected.decision_id).plays} == {"confirmed"}
    client.save_layout("Société 1", columns="isrc:ISRC,title,plays", metadata="label:CAFÉ")
    written = client.export("airplay", tmp_path / "a.xlsx", layout="Société 1", file_id=2, **march)
    assert (written.format, written.rows, written.uncertain) == ("xlsx", 1, 0)
    rows = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    assert list(rows) == [("ISRC", "title", "plays"), ("GBAAA2500002", "=Title 2", 2)]
    with pytest.raises(InvalidArgumentError, match="no column 'day'"):
        client.export("airplay", tmp_path / "b.csv", columns="day")
    assert not (tmp_path / "b.csv").exists()


def test_answers_have_the_shapes_that_the_document_gives(cluster, client):
    http, play = cluster.http, client.plays().plays[0].id
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    report = "/v1/reports/airplay"
    for route, answer in [
        ("/v1/plays/{id}", http.patch(f"/v1/plays/{play}", json={"note": "Hm"})),
        ("/v1/plays", http.patch("/v1/plays", json={"ids": [play], "note": None})),
        ("/v1/decisions", http.get("/v1/decisions", params={"play": play})),
        ("/v1/layouts/{name}", http.put("/v1/layouts/x", json={"by": "hour"})),
        (report, http.get(report, params=MARCH | {"layout": "x", "format": "json"})),
        (report, http.get(report, params=MARCH | {"by": "month,metadata.label"})),
    ]:
        assert answer.status_code == 200, answer.text
        schema[route][answer.request.method].validate_response(answer)
    assert client.play(play).note is None
    for query in ({"format": "json", "columns": "id"}, {"format": "csv", "after": "1-1-1"}):
        assert refusal(http.get("/v1/plays", params=query)) == (422, "invalid-argument")
    assert refusal(http.get("/v1/plays?layout=y")) == (404, "layout-not-found")


def test_a_bound_key_s_documents_hold_its_own_plays_and_no_address(cluster, client):
    wanted = {"name": "Acme", "role": "manage", "collections": ["acme"]}
    key = cluster.http.post("/v1/keys", json=wanted).json()["key"]
    client.save_layout("others")
    with Client(cluster.url, api_key=key) as acme:
        for document in DOCUMENTS:
            options = {"by": "track,stream"} if document == "airplay" else {}
            acme.export(document, file := io.BytesIO(), start="2025-03-01", **options)
            text = file.getvalue().decode()
            assert "Title 3" in text and "Station 1" in text
            assert "Title 1" not in text and "/live" not in text
        assert acme.layouts() == []
        with pytest.raises(ServiceError, match="not bound to"):
            acme.save_layout("all", collection="default")
        own = acme.update_play(acme.plays().plays[0].id, status="confirmed")
    assert client.decisions(play_id=own.id).decisions[0].made_by == "Acme"


@pytest.mark.parametrize("way", ["server", "data"])
def test_the_commands_review_and_write_documents(cluster, client, tmp_path, way):
    target = ["--server", cluster.url, "--api-key", MANAGE_KEY]
    target = target if way == "server" else ["--data", str(cluster.data)]

    def say(line, status=0):
        return run([*shlex.split(line), *target], status)

    march = "--from 2025-03-01 --to 2025-04-01"
    assert "leaves out 1 uncertain play" in say(f"proof {march}").stderr
    tie = say("plays --status uncertain").stdout.split()[-1]
    decision = say(f"review change {tie} --file-id 2 --note Checked").stderr.split()[-1]
    assert "file_id: 1 to 2" in say(f"review log {tie}").stdout
    assert say(f"review confirm {tie}").stderr == "Nothing had to change.\n"
    added = say("review add --stream 1 --file-id 2 --started-at 2025-03-01T12:05Z --json")
    say(f"review reject {json.loads(added.stdout)['id']}")
    say("layouts save ads --document proof --columns time,title,audio_url --timezone Asia/Tokyo")
    assert "Asia/Tokyo" in say("layouts list").stdout
    rows = csv.reader(io.StringIO(say(f"proof --layout ads --file-id 2 {march}").stdout))
    ((time, title, link, _),) = [row for row in rows if row[-1] == "confirmed"]
    assert (time, title) == ("21:01:00", "'=Title 2")
    assert link.startswith("http://127.0.0.1:") and link.endswith(f"/v1/plays/{tie}/audio")
    assert "Café" in say(f"report --by metadata.label,day {march}").stdout
    assert "Wrote 3 rows" in say(f"plays -o {tmp_path / 'all.xlsx'}").stderr
    assert openpyxl.load_workbook(tmp_path / "all.xlsx").sheetnames == ["Plays", "Summary"]
    assert "uncertain" in say(f"review undo {decision}").stdout
    assert "does not fit" in say(f"report --format csv -o {tmp_path / 'a.xlsx'}", 2).stderr
    assert "is for proof" in say("report --layout ads", 1).stderr


def test_the_commands_choices_are_those_of_the_history():
    assert (DOCUMENTS, tuple(MEDIA_TYPES)) == (selection.DOCUMENTS, selection.FILE_FORMATS)
    assert tuple(KEYS) == selection.GROUPINGS
