import uuid

import pytest

from api.supervisor.embedded import redis_command
from benchmarks.services.deployments import free_port
from tasks.connection import connect, wait_for
from tasks.job import Submission
from tasks.settings import Settings
from tasks.store import JobStore
from tests.service import Program


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("redis"), free_port()
    command = [*redis_command(folder), "--bind", "127.0.0.1", "--port", str(port)]
    server = Program(command, folder / "server.log", {})
    url = f"redis://127.0.0.1:{port}"
    wait_for(connect(Settings(redis_url=url)), quietly=True)
    yield url
    server.kill()


class Store(JobStore):
    def put(self, kind="identify", owner="ann", **more):
        """Submits a job with an upload, and returns its id."""
        job = Submission(str(uuid.uuid4()), kind, owner, "clip.wav", {"top": 2}, **more)
        with self.spool.create(job.id) as file:
            file.write(b"audio")
        return self.submit(job)


@pytest.fixture(scope="session")
def make_store(redis_url, tmp_path_factory):
    """Each store starts with an empty Redis and spool."""

    def make(**changes):
        settings = Settings(data=tmp_path_factory.mktemp("data"), redis_url=redis_url, **changes)
        store = Store(connect(settings), settings)
        store.redis.flushall()
        store.spool.check_room()
        return store

    return make


@pytest.fixture
def store(make_store):
    return make_store()
