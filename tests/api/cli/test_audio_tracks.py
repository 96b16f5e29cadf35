"""`audio_track` reaches the decoder from the commands, the client, HTTP and a Celery task."""

import json

import httpx
import pytest

from benchmarks.service.monitoring.programmes import encode
from fingerprint import AudioError
from tasks.jobs.options import library_arguments, parse_options
from tasks.settings import Settings
from tests.service import MANAGE_KEY
from tests.tasks.monitoring.material import SHORT


@pytest.fixture(scope="module")
def film(monitored, tmp_path_factory):
    """A tone on the first track, and a song of the catalog on the second."""
    path = tmp_path_factory.mktemp("film") / "film.mka"
    encode([SHORT], "-f lavfi -i sine=d=12 -map 1 -map 0 -c:a flac", path)
    return path


def test_the_client_is_told_of_the_other_track_and_can_choose_it(monitored, film):
    client = monitored.client
    unchosen = client.identify(film)
    assert unchosen.matches == [] and "audio_track to 2 or all" in unchosen.warnings[0]
    for result in (client.identify(film, audio_track=2), client.scan(film, audio_track="all")):
        assert ([each.name for each in result.matches], result.warnings) == ([SHORT.name], [])
    with pytest.raises(AudioError, match="only 2 audio tracks"):
        client.add(film, audio_track=3)


def test_http_refuses_a_wrong_choice_by_name(monitored):
    answer = httpx.post(
        f"{monitored.service.url}/v1/scan?audio_track=0",
        content=b"audio",
        headers={"Authorization": f"Bearer {MANAGE_KEY}"},
    )
    assert answer.is_client_error and "audio_track: Give a whole number" in answer.text


def test_a_task_s_option_is_kept_for_the_library():
    options = parse_options("ingest", {"audio_track": 2})
    assert library_arguments(options, Settings()) == {"audio_track": 2}


def test_the_commands_add_and_find_the_chosen_track(film, tmp_path, run):
    def answer(line):
        return json.loads(run(f"{line} {film} --json --data {tmp_path}").stdout)

    assert answer("add --audio-track 2 --engines quad")["warnings"] == []
    assert len(answer("identify --audio-track 2")["matches"]) == 1
    assert len(answer("scan --audio-track all")["matches"]) == 1
    assert "whole number from 1 up" in run(f"scan {film} --audio-track music", 2).output
