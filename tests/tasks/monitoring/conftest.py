import shutil

import pytest

from benchmarks.service.monitoring.daemons import Postgres
from benchmarks.service.monitoring.programmes import RATE
from benchmarks.service.monitoring.servers import WebServer
from benchmarks.service.monitoring.simulation.service import Clock
from fingerprint import Catalog
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.settings import Settings
from tests.tasks.monitoring.material import SONGS, moment


@pytest.fixture(scope="session")
def ffmpeg():
    if not shutil.which("ffmpeg"):
        pytest.skip("needs Debian's package ffmpeg")


@pytest.fixture(scope="session")
def postgres():
    if not Postgres.programs():
        pytest.skip("needs Debian's package postgresql")
    with Postgres("fsync=off") as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "history.sqlite"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(location):
    """An empty history of each kind."""
    with Database(location) as database:
        yield database


@pytest.fixture
def sqlite(tmp_path):
    with Database(tmp_path / "history.sqlite") as database:
        yield database


@pytest.fixture
def clock(monkeypatch):
    """Stops the history's clock at the start of June 2025."""
    monkeypatch.setattr("tasks.moments.time", clock := Clock(moment("2025-06-01")))
    return clock


@pytest.fixture
def storage(tmp_path):
    return Storage(Settings(data=tmp_path, min_free_mb=0))


@pytest.fixture
def server():
    with WebServer() as server:
        yield server


@pytest.fixture(scope="session")
def catalog(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as catalog:
        for song in SONGS:
            catalog.add(song.samples, sample_rate=RATE, name=song.name, metadata={"n": song.name})
        catalog.scan(SONGS[0].samples, sample_rate=RATE)
    return catalog
