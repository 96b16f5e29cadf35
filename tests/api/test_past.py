"""Recordings, rescans and repeats, through one real service and through the commands."""

import json
import os
import signal
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from api.cli.logger_names import start_of
from api.client import Client
from fingerprint import InvalidArgumentError, QuadprintError, extract
from fingerprint.audio.decoder import decode
from tests import commands
from tests.searching import piece
from tests.service import Service, wait_until, wav

RATE = 8000
NOON = datetime.fromisoformat("2025-03-01T12:00:00+01:00").timestamp()
SONG, ADVERT, JINGLE = (piece(seed, s) for seed, s in ((41, 30), (42, 12), (43, 7)))


def joined(*parts):
    return wav(np.concatenate(parts))


# The song lies across the first two files. The advert airs at 8, 61 and 3,605 s.
FILES = {
    "2025-03-01_12-00-00.wav": joined(piece(1, 8), ADVERT, JINGLE, piece(2, 3), SONG[: 10 * RATE]),
    "2025-03-01_12-00-40.wav": joined(SONG[10 * RATE :], piece(3, 1), ADVERT, piece(4, 9)),
    "2025-03-01_13-00-00.wav": joined(piece(5, 5), ADVERT, piece(6, 4), JINGLE, piece(7, 6)),
}
ADVERT_TIMES = [pytest.approx((start, start + 12), abs=1) for start in (8, 61, 3605)]


def times(plays):
    moments = ((each.started_at, each.ended_at) for each in plays)
    return sorted(tuple(datetime.fromisoformat(e).timestamp() - NOON for e in m) for m in moments)


@pytest.fixture(scope="module")
def logger(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logger")
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture(scope="module")
def past(tmp_path_factory, logger):
    """Stream 1 has the logger's files, the last first. Track 1 is the song."""
    with Service(tmp_path_factory.mktemp("past")) as service, Client(service.url) as client:
        client.add(extract(wav(SONG)), name="Song")
        client.add_stream(name="Logger")
        for name in reversed(FILES):
            start = start_of(name, None)
            client.import_recording(1, logger / name, start, timezone="Europe/Paris")
        yield SimpleNamespace(service=service, client=client)


def test_recordings_join_their_plays_at_their_real_times_and_count_once(past, logger):
    client, name = past.client, next(iter(FILES))
    again = client.import_recording(1, logger / name, "2025-03-01T11:00:00Z")
    assert (again.plays_found, again.plays_added, again.filled_s) == (1, 0, 0)
    plays = client.plays(file_id=1).plays
    assert times(plays) == [pytest.approx((30, 60), abs=0.5)] and plays[0].origin == "recording"
    outages = client.outages(1, start="2025-03-01", end="2025-03-02")
    assert times(outages) == [pytest.approx((82, 3600))]
    assert client.stream(1).state == "recordings"


def test_a_station_s_audio_is_what_aired_then(past):
    data = past.client.stream_audio(1, "2025-03-01T11:00:35Z", "2025-03-01T11:00:45Z")
    assert decode(data).duration == pytest.approx(10, abs=0.3)
    assert past.client.identify(extract(data)).matches[0].position == pytest.approx(5, abs=0.2)
    assert [each.name for each in past.client.scan(extract(data)).matches] == ["Song"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: c.import_recording(1, b"x", "2025-03-01T12:00"), "time zone"),
        (lambda c: c.import_recording(1, b"x", "2025-10-26T02:30", timezone="CET"), "repeat"),
        (lambda c: c.import_recording(1, b"x", "2999-01-01T00:00Z"), "later than now"),
        (lambda c: c.import_recording(9, b"x", "2025-03-01T12:00Z"), "no stream 9"),
        (lambda c: c.rescan(99), "99"),
        (lambda c: c.rescan(start="2025-03-02", end="2025-03-01"), "end after"),
        (lambda c: c.stream_audio(1, "2025-03-01", "2025-03-02"), "3 hours"),
        (lambda c: c.stream_audio(1, "2024-03-01", "2024-03-01T01:00"), "No audio"),
        (lambda c: c.name_repeat(99, "x"), "no repeat 99"),
        (lambda c: c.update_stream(1, paused=False), "without an address"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(past, call, cause):
    with pytest.raises(QuadprintError, match=cause):
        call(past.client)


def test_a_repeat_is_found_unasked_and_naming_it_gives_it_its_plays(past):
    client = past.client
    wait_until(lambda: client.repeats(min_airings=2).total == 2 and client.repeats().total, 60)
    advert, jingle = client.repeats(min_airings=2).repeats
    assert times(client.repeat(advert.id).aired) == ADVERT_TIMES
    assert decode(client.repeat_audio(advert.id)).duration == pytest.approx(12, abs=1)
    client.hide_repeat(jingle.id)
    refused = past.service.http.post(f"/v1/repeats/{advert.id}/track?wait=1e6", json={"name": "A"})
    assert refused.is_client_error and not client.audit(action="repeat.named").entries
    named = client.name_repeat(advert.id, "Advert", metadata={"client": "Acme"})
    assert named.plays_added == 3
    plays = client.plays(file_id=named.file_id).plays
    assert times(plays) == ADVERT_TIMES and {each.origin for each in plays} == {"rescan"}
    assert client.rescan(named.file_id).plays_added == 0
    assert client.search_repeats().repeats_added == client.repeats(min_airings=1).total == 0


def test_killing_the_worker_of_an_import_or_a_rescan_loses_and_doubles_nothing(past):
    client, http, sting = past.client, past.service.http, piece(44, 6)
    parts = [each for seed in range(12) for each in (piece(100 + seed, 3), sting)]
    stream = client.add_stream(name="Killed").id

    def killed(job):
        def holder():
            running = (each for node in client.workers() for each in node.processes)
            return client.job(job).ended or next((p for p in running if p.job_id == job), None)

        if (process := wait_until(holder)) is not True:
            os.kill(process.pid, signal.SIGKILL)
        assert client.wait(job).status == "succeeded"

    path = f"/v1/streams/{stream}/recordings?started_at=2025-04-01T00:00:00Z"
    killed(http.post(path, content=joined(*parts)).json()["id"])
    file_id = client.add(wav(sting), name="Sting").file_id
    killed(http.post("/v1/rescans", json={"file_ids": [file_id]}).json()["id"])
    assert client.plays(stream_id=stream, file_id=file_id).total == 12
    assert client.rescan(file_id, streams=stream).hours == pytest.approx(108 / 3600, abs=0.006)


def test_the_commands_need_no_service_and_a_backup_can_be_rescanned(logger, tmp_path, monkeypatch):
    def run(*words):
        return commands.run(words).output

    monkeypatch.setenv("QUADPRINT_KEEP_AUDIO_DAYS", "0")
    (tmp_path / "song.wav").write_bytes(wav(SONG))
    data, backup = ("--data", tmp_path / "data"), ("--data", tmp_path / "backup")
    run("fingerprint", tmp_path / "song.wav")
    run("add", tmp_path / "song.wav.qfp", *data)
    run("streams", "add", "--name", "Logger", *data)
    assert "added 1 play" in run("streams", "import", 1, logger, "--timezone", "CET", *data)
    run("backup", backup[1], *data)
    (advert,) = run("repeats", "--search", "--json", *backup).splitlines()
    named = run("repeats", "name", advert.split()[1].strip(","), "Advert", *backup)
    assert "with 3 past plays" in named and "only the landmark index" in named
    assert "added 0" in run("rescan", *backup)
    logged = [json.loads(line)["action"] for line in run("audit", "--json", *backup).splitlines()]
    assert logged[:3] == ["track.added", "repeat.named", "stream.recording-sent"]


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("2025-03-01_14.mp3", "2025-03-01T14:00:00"),
        ("fm104/20250301-143000.aac", "2025-03-01T14:30:00"),
        ("2025/03/01/14.mp3", "2025-03-01T14:00:00"),
        ("2025-03-01/rec 2025.03.02 07h15.mp3", "2025-03-02T07:15:00"),
        ("20250301T1400+0100.mp3", "2025-03-01T14:00:00+0100"),
    ],
)
def test_a_logger_s_file_is_dated_by_its_name(name, start):
    assert start_of(name, None) == start


def test_a_name_without_a_time_needs_a_pattern():
    with pytest.raises(InvalidArgumentError, match="--pattern"):
        start_of("01-03-2025_14.mp3", None)
    assert start_of("01-03-2025_14.mp3", "%d-%m-%Y_%H") == "2025-03-01T14:00:00"
