import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

from fingerprint import Catalog
from tests.service import code_of, found, music, refusal, wait_until


def test_a_clip_is_accepted_polled_and_identified_as_the_library_would(service, http):
    clip = music(1, 8, start_s=10, tempo=1.1, pitch=1.1)
    answer = http.post("/v1/identify", files={"file": ("clip.wav", clip)})
    job = answer.json()
    assert (answer.status_code, answer.headers["Retry-After"]) == (202, "1")
    assert answer.headers["Location"] == f"/v1/jobs/{job['id']}"
    job = service.ended(job)
    assert (job["kind"], job["name"], job["status"]) == ("identify", "clip.wav", "succeeded")
    assert (job["progress"], job["attempts"], job["error"]) == (1, 1, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["result"] == Catalog(service.data).identify(clip).to_dict()
    match = job["result"]["matches"][0]
    assert (match["file_id"], match["tempo_scale"]) == (1, pytest.approx(1.1, abs=0.01))
    wait_until(lambda: not (service.data / "spool" / job["id"]).exists())


def test_every_way_to_send_the_audio_gives_the_same_result(service, http, clip):
    ways = [
        {"files": {"file": ("a.wav", clip)}},
        {"files": {"file": (None, clip)}},
        {"content": clip, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": iter([clip[:1000], clip[1000:]])},
    ]
    expected = service.identify(clip)
    for way in ways:
        assert service.result(http.post("/v1/identify", **way).json()) == expected


def test_options_reach_the_library(service, clip):
    result = service.identify(clip, engine="philips", top=1, quality="true", evidence="true")
    expected = Catalog(service.data).identify(
        clip, engine="philips", top=1, quality=True, evidence=True
    )
    assert result == expected.to_dict()
    assert result["matches"][0]["engine"] == "philips"
    assert result["matches"][0]["quality"]["snr_db"] > 10 and result["evidence"]["hits"]


def test_no_match_is_a_success(service):
    assert found(service.identify(music(99, 8))) == []


@pytest.mark.parametrize(
    ("audio", "options", "code", "words"),
    [
        (b"Dear reader, " * 20, {}, "unreadable-audio", "not audio"),
        (None, {"engine": "landmark"}, "engine-unavailable", "landmark"),
    ],
)
def test_a_failed_job_names_the_cause(service, clip, audio, options, code, words):
    job = service.ended(service.submit("identify", audio or clip, **options))
    assert (job["status"], job["result"], code_of(job["error"])) == ("failed", None, code)
    assert words in job["error"]["detail"]


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("identify?top=0", "top"),
        ("identify?engine=shazam", "'quad'"),
        ("identify?egnine=quad", "egnine: No such option"),
        ("identify?wait=nan", "wait"),
        ("identify?name=a%00b", "NUL"),
        ("tracks?engines=quad,auto", "engines"),
        ("tracks?metadata={", "not valid JSON"),
        ("tracks?metadata=[]", "object"),
        ('tracks?metadata={"a":NaN}', "nan"),
    ],
)
def test_a_wrong_option_is_refused_by_name(http, clip, target, words):
    answer = http.post(f"/v1/{target}", content=clip)
    assert refusal(answer) == (422, "invalid-argument")
    assert words in answer.json()["detail"]


def test_a_wrong_body_is_refused_and_leaves_no_file(service, http, clip):
    form = {"Content-Type": "multipart/form-data; boundary=x"}
    cut_short = b'--x\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + clip
    bodies = [
        ({}, (422, "unreadable-audio")),
        ({"files": {"audio": clip}}, (422, "invalid-argument")),
        ({"files": [("file", clip), ("file", clip)]}, (422, "invalid-argument")),
        ({"content": cut_short, "headers": form}, (400, "bad-request")),
        (
            {"content": clip, "headers": {"Content-Type": "multipart/form-data"}},
            (400, "bad-request"),
        ),
    ]
    for body, expected in bodies:
        assert refusal(http.post("/v1/identify", **body)) == expected
    wait_until(lambda: not any((service.data / "spool").iterdir()))


def test_an_upload_that_breaks_off_starts_no_job(service, http, clip):
    before = http.get("/v1/jobs").json()["total"]
    with socket.create_connection(("127.0.0.1", urlsplit(service.url).port)) as client:
        head = f"POST /v1/tracks HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(clip)}\r\n\r\n"
        client.sendall(head.encode() + clip[:-1])
        client.shutdown(socket.SHUT_WR)
        assert b"400" in client.makefile("rb").readline()
    assert http.get("/v1/jobs").json()["total"] == before


def test_a_name_never_becomes_a_path(service, http, tmp_path):
    name = str(tmp_path / "escaped.wav")
    added = service.add(music(20, 12), name=name)
    assert added["name"] == name and not any(tmp_path.iterdir())
    form = {"file": ("../..\\Müller – 夜.wav", music(21, 12))}
    assert http.post("/v1/tracks", files=form).json()["name"] == "Müller – 夜.wav"


def test_a_playlist_cannot_make_the_decoder_open_a_file_or_an_address(service, clip):
    (service.data / "spool" / "secret.wav").write_bytes(clip)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/a.ts"
        for text in (
            "ffconcat version 1.0\nfile secret.wav\n",
            f"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{address}\n#EXT-X-ENDLIST\n",
        ):
            job = service.ended(service.submit("identify", text.encode(), name="list.m3u8"))
            assert code_of(job["error"]) == "unreadable-audio"
        with pytest.raises(BlockingIOError):
            listener.accept()
    (service.data / "spool" / "secret.wav").unlink()


def test_a_track_takes_metadata_and_engines_and_is_stored_once(service, http):
    form = {"files": {"file": ("b.wav", music(22, 12))}, "data": {"metadata": json.dumps({"n": 1})}}
    first = service.result(http.post("/v1/tracks?engines=quad", **form).json())
    track = http.get(f"/v1/tracks/{first['file_id']}").json()
    assert (first["created"], track["metadata"], track["engines"]) == (True, {"n": 1}, ["quad"])
    again = service.add(music(22, 12))
    assert (again["file_id"], again["created"]) == (first["file_id"], False)


def test_an_idempotency_key_gives_one_job_however_often_it_is_sent(http, clip):
    def send(audio=clip, target="/v1/identify"):
        return http.post(target, files={"file": audio}, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(send, [clip] * 6))
    answers.append(send(target="/v1/identify?wait=120"))
    assert len({answer.json()["id"] for answer in answers}) == 1
    assert found(answers[-1].json()["result"]) == [1]
    assert refusal(send(clip + b"\0")) == (422, "idempotency-conflict")
    assert refusal(send(target="/v1/identify?top=1")) == (422, "idempotency-conflict")


def test_the_api_loads_neither_numba_nor_a_decoder(service, http, clip):
    scan = service.ended(service.submit("scan", clip))
    http.get(f"/v1/jobs/{scan['id']}/download?format=csv").raise_for_status()
    file_id = service.add(music(23, 12))["file_id"]
    http.patch(f"/v1/tracks/{file_id}", json={"name": "x"}).raise_for_status()
    http.delete(f"/v1/tracks/{file_id}").raise_for_status()
    for process in psutil.Process(service.part("api").pid).children():
        mapped = Path(f"/proc/{process.pid}/maps").read_text()
        assert not any(f"/{package}/" in mapped for package in ("numba", "av", "scipy"))
