import json
import uuid

import pytest
from celery.app.task import Context

from api.supervisor.embedded import redis_command
from benchmarks.service.deployments import free_port
from tasks.app import App
from tasks.broker.client import connect, wait_for
from tasks.broker.queues import queues_of
from tasks.jobs.record import Submission
from tasks.jobs.store import JobStore
from tasks.problems import ServiceError
from tasks.settings import Settings
from tests.service import Program


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("redis"), free_port()
    command = [*redis_command(folder), "--bind", "127.0.0.1", "--port", str(port)]
    server = Program(command, folder / "server.log", {})
    url = f"redis://127.0.0.1:{port}"
    wait_for(connect(Settings(redis_url=url)).ping, quietly=True)
    yield url
    server.kill()


class Store(JobStore):
    def put(self, kind="identify", owner="ann", **more):
        """Submits a job with an upload, and returns its id."""
        job = Submission(str(uuid.uuid4()), kind, owner, "clip.wav", {"top": 2}, **more)
        with self.spool.create(job.id) as file:
            file.write(b"audio")
        return self.submit(job)

    def succeed(self, job_id, result):
        self._app.backend.mark_as_done(job_id, result)

    def fail(self, job_id, holder, code, detail):
        request = Context(holder=holder)
        self._app.backend.mark_as_failure(job_id, ServiceError(detail, code), request=request)

    def drop(self, job_id, holder=""):
        self.cancel(self.get(job_id), holder)

    def take_message(self, kind="identify"):
        """The id in the message that a worker would get next."""
        message = next(filter(None, map(self.redis.rpop, sorted(queues_of(kind)))), None)
        return message and json.loads(message)["headers"]["id"]


@pytest.fixture(scope="session")
def make_store(redis_url, tmp_path_factory):
    """Each store starts with an empty Redis and spool."""

    def make(**changes):
        settings = Settings(data=tmp_path_factory.mktemp("data"), redis_url=redis_url, **changes)
        app = App(settings)
        store = app.store = Store(app)
        store.redis.flushall()
        store.spool.check_room()
        return store

    return make


@pytest.fixture
def store(make_store):
    return make_store()
