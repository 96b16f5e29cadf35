import pytest

from fingerprint import Catalog
from tests.service import found, music, wait_until


class Batch:
    """Jobs of every kind whose right answers are known. Track 1 is the piece of seed 1."""

    _last_seed = 1

    def __init__(self, service):
        self.service = service
        self.jobs = {}
        service.add(music(1, 30), name="1")
        page = service.http.get("/v1/tracks?limit=1000").json()
        self.names = [track["name"] for track in page["tracks"]]

    @staticmethod
    def clip():
        return music(1, 8, start_s=10)

    def new_track(self):
        Batch._last_seed += 1
        self.names.append(str(self._last_seed))
        return music(self._last_seed, 12), self.names[-1]

    def submit(self):
        for kind in ("identify", "scan", "identify"):
            self.expect(self.service.submit(kind, self.clip()))
        audio, name = self.new_track()
        self.expect(self.service.submit("ingest", audio, name=name))

    def expect(self, job):
        self.jobs[job["id"]] = job

    def verify(self, data=None):
        """Every job is finished and right, no track is lost or doubled, and `check` is clean."""
        data = data or self.service.data
        for job in self.jobs.values():
            result = self.service.result(job)
            if job["kind"] == "ingest":
                assert Catalog(data).track(result["file_id"]).name == job["name"]
            else:
                assert found(result) == [1]
        stored = Catalog(data).tracks(limit=1000).tracks
        assert sorted(track.name for track in stored) == sorted(self.names)
        assert Catalog(data).check() == []
        wait_until(lambda: not any((data / "spool").iterdir()), what="an empty spool")


@pytest.fixture
def batch(service):
    return Batch(service)
