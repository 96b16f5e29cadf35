import pytest

from tests.service import found, music, refusal


def test_tracks_are_paged_and_searched(service, http):
    ids = [service.add(music(40 + n, 12), name=f"Étude {n}")["file_id"] for n in range(3)]
    first = http.get("/v1/tracks", params={"search": "etude", "limit": 2}).json()
    rest = http.get("/v1/tracks", params={"search": "etude", "after": first["next"]}).json()
    assert [track["file_id"] for track in first["tracks"] + rest["tracks"]] == ids
    assert (first["total"], rest["next"]) == (3, None)
    newest = {"search": "etude", "order": "newest", "limit": 2}
    first = http.get("/v1/tracks", params=newest).json()
    rest = http.get("/v1/tracks", params=newest | {"after": first["next"]}).json()
    assert [track["file_id"] for track in first["tracks"] + rest["tracks"]] == ids[::-1]


def test_an_edit_shows_in_the_next_match_and_a_removal_ends_it(service, http):
    file_id = service.add(music(45, 20), metadata='{"a": 1, "b": 2}')["file_id"]
    route, clip = f"/v1/tracks/{file_id}", music(45, 8, start_s=5)
    track = http.patch(route, json={"name": "New", "metadata": {"a": None, "c": 3}}).json()
    assert (track["name"], track["metadata"]) == ("New", {"b": 2, "c": 3})
    assert http.get(route).json() == track
    assert service.identify(clip)["matches"][0]["metadata"] == track["metadata"]
    assert http.delete(route).status_code == 204
    assert found(service.identify(clip)) == []
    for answer in (http.get(route), http.delete(route), http.patch(route, json={"name": "x"})):
        assert refusal(answer) == (404, "track-not-found")


@pytest.mark.parametrize(
    "body",
    [b"", b"[]", b"\xff", b'{"title": "x"}', b'{"name": 5}', b'{"name": " "}', b'{"metadata": 5}'],
)
def test_a_wrong_edit_changes_nothing(http, body):
    before = http.get("/v1/tracks/1").json()
    assert refusal(http.patch("/v1/tracks/1", content=body)) == (422, "invalid-argument")
    assert http.get("/v1/tracks/1").json() == before


def test_metadata_past_its_limits_is_refused(http):
    deep = b'{"metadata": ' + b'{"a":' * 50_000 + b"1" + b"}" * 50_001
    assert refusal(http.patch("/v1/tracks/1", content=deep)) == (422, "limit-exceeded")
    large = http.patch("/v1/tracks/1", json={"metadata": {"a": "x" * 70_000}})
    assert refusal(large) == (422, "limit-exceeded")
    huge = http.patch("/v1/tracks/1", json={"metadata": {"a": "x" * 700_000}})
    assert refusal(huge) == (413, "upload-too-large")


def test_an_enormous_file_id_is_not_found(http):
    assert refusal(http.get(f"/v1/tracks/{10**40}")) == (404, "track-not-found")
