"""Two clients on one service. Acme's keys must learn nothing of Birch, nor of a station's address.

Everything of Birch's has `birch` in it, and every address has `127.0.0.1`.
"""

import re
import time
from types import SimpleNamespace

import pytest

from api.client import Client, ServiceError
from api.http.key_ring import TRUSTED_S
from benchmarks.service.monitoring.servers import Receiver
from fingerprint import InvalidArgumentError, TrackNotFoundError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.streams import change_stream
from tests.commands import json_lines, run
from tests.service import MANAGE_KEY, Service, music, refusal, wait_until
from tests.tasks.monitoring.material import HandFed, match, moment

NOON = moment("2025-03-01T12:00")
MARCH = {"from": "2025-03-01", "to": "2025-04-01"}
SHARED, BIRCH_ONLY = music(1, 20), music(2, 20)
CLIP = music(1, 8, start_s=5)


def airing(file_id, collection, start_s):
    name = f"{collection} {file_id}"
    return match(file_id, NOON + start_s, NOON + start_s + 20, name=name, collection=collection)


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """Track 1 is Acme's. Tracks 2, which is the same audio, and 3 are Birch's. Each has aired."""
    folder = tmp_path_factory.mktemp("firm")
    settings = {"engines": "quad", "api_processes": 2, "cache": folder / "cache"}
    settings |= {"manage_keys": MANAGE_KEY, "allowed_networks": "127.0.0.1", "log_level": "debug"}
    with (
        Service(folder, follow_streams=False, **settings) as service,
        Client(service.url, api_key=MANAGE_KEY) as operator,
        Database(folder / "data/history.sqlite") as database,
    ):
        keys = {name: operator.add_key(name, "manage", name) for name in ("acme", "birch")}
        acme, birch = (Client(service.url, api_key=each.key) for each in keys.values())
        with acme, birch:
            acme.add(SHARED, name="acme one", metadata={"label": "acme"})
            birch.add(SHARED, name="birch one", metadata={"label": "birch"})
            birch.add(BIRCH_ONLY, name="birch two")
            station = HandFed(database)
            change_stream(database, station.id, name="127.0.0.1/live")
            station.hear(NOON, NOON + 60, airing(1, "acme", 10), airing(2, "birch", 10))
            station.hear(NOON + 600, NOON + 660, airing(3, "birch", 610))
            yield SimpleNamespace(**locals())


def get(firm, key, path, **query):
    return firm.service.http.get(path, params=query, headers={"Authorization": f"Bearer {key}"})


def test_no_answer_to_a_bound_key_names_another_collection_or_an_address(firm):
    job = firm.birch.submit("identify", CLIP, {"name": "birch clip"})
    hook = firm.birch.add_webhook("http://127.0.0.1:9/birch", ["stream.silent"])
    plays = [each.id for each in firm.operator.plays().plays]
    ids, answered = ["1", "2", "3", job.id, str(hook.id), *plays], set()
    for path, operations in firm.service.http.get("/openapi.json").json()["paths"].items():
        if "get" not in operations:
            continue
        options = {each["name"] for each in operations["get"]["parameters"]}
        period = MARCH if "from" in options else {}
        queries = [period | {"by": by} for by in ("track", "stream", "day") if "by" in options]
        for route in {re.sub(r"\{\w+\}", each, path) for each in ids}:
            for query in queries or [period]:
                answer = get(firm, firm.keys["acme"].key, route, **query)
                # A proof of play links to the service itself, whose address is no secret.
                text = answer.text.replace(firm.service.url, "")
                assert not re.search(r"birch|127\.0\.0\.1", text), route
                answered |= {path} if answer.status_code == 200 else set()
    assert {"/v1/plays/{id}", "/v1/streams/{id}/outages", "/v1/reports/airplay"} <= answered


def test_totals_count_only_the_keys_own(firm):
    acme = firm.acme
    assert [(each.name, each.tracks) for each in acme.collections()] == [("acme", 1)]
    assert (acme.tracks().total, acme.stats().tracks, acme.stats().version) == (1, 1, 0)
    assert (acme.plays().total, acme.report(start="2025-03-01")["plays"]) == (1, 1)
    assert firm.operator.plays(collection="birch").total == 2
    assert [(each.name, each.url) for each in acme.streams()] == [("Station 1", None)]


def test_what_is_anothers_is_refused_in_the_words_for_what_does_not_exist(firm):
    for call in (firm.acme.track, firm.acme.remove, lambda each: firm.acme.update(each, name="x")):
        for file_id in (2, 999):
            with pytest.raises(TrackNotFoundError, match=f"^No track has the file ID {file_id}.$"):
                call(file_id)
    for name in ("birch", "nobody"):
        for call in (
            firm.acme.tracks,
            firm.acme.plays,
            firm.acme.duplicates,
            lambda collection: firm.acme.identify(CLIP, collection=collection),
            lambda collection: firm.acme.add(CLIP, collection=collection),
            lambda collection: firm.acme.update(1, collection=collection),
            lambda collection: firm.acme.add_webhook("http://127.0.0.1:9/", None, collection),
        ):
            with pytest.raises(ServiceError, match=f"not bound to the collection '{name}'"):
                call(collection=name)


def test_each_client_finds_its_own_copy_and_the_operator_finds_both(firm):
    def found(result):
        return [(each.file_id, each.collection, each.tied_with) for each in result.matches]

    assert found(firm.acme.identify(CLIP)) == found(firm.acme.scan(CLIP)) == [(1, "acme", [])]
    assert found(firm.acme.identify(music(2, 8, start_s=5))) == []
    assert found(firm.operator.identify(CLIP)) == [(1, "acme", []), (2, "birch", [])]
    assert found(firm.operator.identify(CLIP, collection=["birch", "x"])) == [(2, "birch", [])]


def test_duplicates_are_a_job_within_what_the_key_sees(firm):
    assert firm.acme.duplicate_groups().groups == []
    (group,) = firm.operator.duplicate_groups().groups
    assert [(each.file_id, each.collection) for each in group.tracks] == [(1, "acme"), (2, "birch")]
    assert all(each.share > 0.9 for each in group.tracks)
    job = firm.operator.jobs(limit=1).jobs[0]
    assert job.operation == "duplicates"
    assert refusal(firm.service.http.get(f"/v1/jobs/{job.id}/download")) == (409, "no-timeline")


def test_a_key_with_several_collections_must_say_where_a_track_goes(firm):
    key = firm.operator.add_key("Agency", "manage", ["one", "two"]).key
    with Client(firm.service.url, api_key=key) as agency:
        with pytest.raises(InvalidArgumentError, match="name the one to add to"):
            agency.add(CLIP)
        added = agency.add(CLIP, collection="two")
        assert added.collection == "two"
        agency.remove(added.file_id)


def test_a_clients_webhook_gets_only_its_own_plays_and_jobs_until_its_key_is_revoked(firm):
    key = firm.operator.add_key("Acme's program", "manage", "acme")
    with Receiver() as receiver, Client(firm.service.url, api_key=key.key) as program:
        hook = program.add_webhook(f"{receiver.url}/hook")
        later = 40 * 86_400
        station = HandFed(firm.database, "Second")
        station.store(airing(92, "birch", -later), airing(91, "acme", -later))
        station.report(time.time(), "unreachable", "127.0.0.1 refused the connection")
        firm.birch.identify(CLIP)
        program.identify(CLIP)
        wait_until(
            lambda: "job.finished" in {e.event for e in program.deliveries(hook.id).deliveries}
        )
        with firm.database.reading() as connection:
            query = f"SELECT event, body FROM deliveries WHERE webhook_id = {hook.id}"
            sent = connection.exec_driver_sql(query).all()
        assert sorted(event for event, _ in sent) == [
            "job.finished",
            "play.finished",
            "stream.down",
        ]
        assert not re.search(r"birch|127\.0\.0\.1", str(sent))
        assert hook.id not in [each.id for each in firm.acme.webhooks()]
        firm.operator.remove_key(key.id)
    assert not next(each for each in firm.operator.webhooks() if each.id == hook.id).active
    firm.operator.remove_stream(station.id)
    logged = [(each.action, each.subject) for each in firm.operator.audit(limit=3).entries]
    expected = {"stream.removed": station.id, "key.revoked": key.id, "webhook.added": hook.id}
    assert logged == [(action, str(subject)) for action, subject in expected.items()]


def test_a_rotated_key_keeps_its_jobs_and_a_revoked_one_fails_on_every_process(firm):
    def statuses(key):
        """Each request has a connection of its own, so that both processes get some."""
        headers = {"Authorization": f"Bearer {key}", "Connection": "close"}
        return {firm.service.http.get("/v1/me", headers=headers).status_code for _ in range(20)}

    old = firm.operator.add_key("App", "identify")
    with Client(firm.service.url, api_key=old.key) as app:
        job = app.submit("identify", CLIP)
    assert statuses(old.key) == {200}
    new = firm.operator.rotate_key(old.id)
    assert get(firm, new.key, f"/v1/jobs/{job.id}").status_code == 200
    assert statuses(new.key) == {200}
    wait_until(lambda: firm.operator.keys()[-1].last_used_at)
    firm.operator.remove_key(old.id)
    time.sleep(TRUSTED_S)
    assert statuses(old.key) == statuses(new.key) == {401}
    files = [each for each in firm.service.folder.rglob("*") if each.is_file()]
    stored = b"".join(each.read_bytes() for each in files if "cache" not in each.parts)
    assert old.key.encode() not in stored and new.key.encode() not in stored


def test_the_audit_log_has_each_change_with_its_author_and_its_old_value(firm):
    file_id = firm.acme.add(music(5, 12), name="draft", metadata={"title": "Old"}).file_id
    firm.acme.update(file_id, metadata={"title": "New"})
    firm.acme.update(file_id, metadata={"title": "New"})
    firm.acme.add(music(6, 14), name="draft", replace=True)
    firm.operator.update(file_id, collection="birch")
    firm.birch.remove(file_id)

    def log(client):
        return client.audit(action="track", subject=str(file_id)).entries[::-1]

    added, changed, replaced, moved, removed = whole = log(firm.operator)
    assert [(each.action, each.actor.split()[0]) for each in whole] == [
        ("track.added", "acme"),
        ("track.changed", "acme"),
        ("track.replaced", "acme"),
        ("track.moved", "settings"),
        ("track.removed", "birch"),
    ]
    assert (added.old, changed.old["metadata"], removed.new) == (None, {"title": "Old"}, None)
    assert (replaced.old["duration"], replaced.new["duration"]) == (12, 14)
    assert (moved.old["collection"], moved.new["collection"]) == ("acme", "birch")
    assert (log(firm.acme), log(firm.birch)) == (whole[:3], [removed])


def test_a_moved_track_takes_its_plays_along(firm):
    firm.operator.update(3, collection="cedar")
    period = {"start": "2025-03-01"}
    assert [each.file_id for each in firm.birch.plays(**period).plays] == [2]
    assert firm.operator.plays(collection="cedar", **period).total == 1
    firm.operator.update(3, collection="birch")
    assert firm.birch.plays(**period).total == 2


def test_the_commands_manage_keys_through_the_service_and_on_its_files(firm):
    def ask(*words):
        return json_lines(run([*words, *where, "--json"]))

    remote = ["--server", firm.service.url, "--api-key", MANAGE_KEY]
    for where, actor in ((remote, "settings key"), (["--data", str(firm.service.data)], "command")):  # noqa: B007
        (key,) = ask("keys", "add", "Auditor", "--role", "read", "--collection", "acme")
        assert get(firm, key["key"], "/v1/me").json()["collections"] == ["acme"]
        (rotated,) = ask("keys", "rotate", str(key["id"]))
        assert ask("keys", "list")[-1]["hint"] == rotated["key"][:9]
        (entry,) = ask("audit", "--action", "key", "--limit", "1")
        assert entry["action"] == "key.rotated" and entry["actor"].startswith(actor)
        assert [each["name"] for each in ask("collections")] == ["acme", "birch"]
