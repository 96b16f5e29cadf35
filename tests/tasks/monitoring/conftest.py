import shutil

import pytest

from benchmarks.service.monitoring.daemons import Postgres
from benchmarks.service.monitoring.programmes import RATE
from benchmarks.service.monitoring.servers import WebServer
from benchmarks.service.monitoring.simulation.service import Clock
from tasks.jobs.process import NodeCatalog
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


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    """Copying an empty history costs far less than running the migrations for each test."""
    with Database(path := tmp_path_factory.mktemp("template") / "history.sqlite") as database:
        database.migrate()
    return path


@pytest.fixture(scope="session")
def postgres_template(postgres):
    with Database(url := postgres.new_database()) as database:
        database.migrate()
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """That of an empty history of each kind."""
    fixture = request.getfixturevalue
    if request.param == "sqlite":
        yield shutil.copyfile(fixture("sqlite_template"), tmp_path / "history.sqlite")
    else:
        postgres = fixture("postgres")
        yield (url := postgres.new_database(copy_of=fixture("postgres_template")))
        # Its hundreds of files are much quicker to delete before they have reached the disk.
        postgres.drop_database(url)


@pytest.fixture
def database(location):
    with Database(location) as database:
        yield database


@pytest.fixture
def sqlite(sqlite_template, tmp_path):
    with Database(shutil.copyfile(sqlite_template, tmp_path / "history.sqlite")) as database:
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
    with NodeCatalog(tmp_path_factory.mktemp("catalog")) as catalog:
        for song in SONGS:
            catalog.add(song.samples, sample_rate=RATE, name=song.name, metadata={"n": song.name})
        catalog.scan(SONGS[0].samples, sample_rate=RATE)
    return catalog
