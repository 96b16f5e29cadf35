"""The two ways to run the service: `serve`, and separate parts around an outside Redis."""

import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import httpx
import psutil
from redis import Redis

from api.supervisor.embedded import redis_command
from benchmarks.service.program import PATIENCE_S, QUADPRINT, Program, wait_until
from tasks.broker.client import connect, wait_for
from tasks.settings import Settings

Json = dict[str, Any]
ROUTES = {"identify": "/v1/identify", "scan": "/v1/scan", "ingest": "/v1/tracks"}

_PROCESS_NAMES = {
    "redis": "valkey-server",
    "api": "qp-api",
    "worker": "qp-node",
    "recorder": "qp-recorder",
}

_reservations: list[socket.socket] = []


def free_port() -> int:
    """A port on loopback that stays reserved for the caller's server until this process ends.

    A socket stays bound to the port without listening, so Linux gives the port to nobody who asks
    for any free one. A server that names the port and sets SO_REUSEADDR can still listen on it,
    and can come back to it after a kill. While no server listens, connections are refused.
    """
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    _reservations.append(reservation)
    return reservation.getsockname()[1]


def local_redis(port: int) -> Redis:
    """A client of the server on this port, once that answers."""
    redis = connect(Settings(redis_url=f"redis://127.0.0.1:{port}"))
    wait_for(redis.ping, quietly=True)
    return redis


class Deployment:
    """Keeps its catalog in `folder / "data"`, and its logs beside that."""

    url: str
    http: httpx.Client

    def __init__(self, folder: Path, **settings: Any) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.settings: Json = {"data": folder / "data", "port": 0, "workers": 1, **settings}
        self.data = Path(self.settings["data"])
        self.programs: list[Program] = []

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if hasattr(self, "http"):
            self.http.close()
        for program in reversed(self.programs):
            program.kill()

    def start(self) -> None:
        raise NotImplementedError

    def redis(self) -> Redis:
        where: Json = {name: self.settings.get(name) for name in ("redis_url", "sentinel_master")}
        return connect(Settings(data=self.data, **where))

    def submit(self, kind: str, audio: bytes | Iterator[bytes], **options: Any) -> Json:
        """The job, as it was accepted."""
        answer = self.http.post(ROUTES[kind], content=audio, params=options)
        if answer.is_error:
            raise RuntimeError(f"The {kind} job was refused: {answer.text}")
        return answer.json()

    def job(self, job: Json, wait_s: float = 0) -> Json:
        answer = self.http.get(f"/v1/jobs/{job['id']}", params={"wait": wait_s})
        return answer.raise_for_status().json()

    def ended(self, job: Json) -> Json:
        """The job once it has ended, however it did."""

        def look() -> Json | None:
            with suppress(httpx.TransportError):
                answer = self.http.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=10"})
                if answer.status_code not in (429, 503):
                    found = answer.raise_for_status().json()
                    return found if found["finished_at"] else None
            return None

        return job if job["finished_at"] else wait_until(look, PATIENCE_S, f"job {job['id']}")

    def result(self, job: Json) -> Json:
        job = self.ended(job)
        if job["status"] != "succeeded":
            raise RuntimeError(f"The job did not succeed: {job}")
        return job["result"]

    def add(self, audio: bytes, **options: Any) -> Json:
        return self.result(self.submit("ingest", audio, **options))

    def identify(self, audio: bytes, **options: Any) -> Json:
        return self.result(self.submit("identify", audio, **options))

    def nodes(self) -> list[Json]:
        """The nodes, or none while the API or Redis is away."""
        with suppress(httpx.TransportError):
            return self.http.get("/v1/workers").json().get("nodes", [])
        return []

    def processes(self, kind: str | None = None) -> list[Json]:
        """The worker processes, each with the pid of its node as `node`."""
        return [
            process | {"node": node["pid"]}
            for node in self.nodes()
            for process in node["processes"]
            if kind in (None, process["queue"])
        ]

    def run(self, name: str, command: Sequence[str], **settings: Any) -> Program:
        self.programs.append(
            Program(command, self.folder / f"{name}.log", self.settings | settings)
        )
        return self.programs[-1]

    def _connect(self, front_end: Program) -> None:
        said = front_end.wait_for(
            lambda: re.search(r'Listening on (http://[^\s"]+)', front_end.log)
        )
        self.url = said[1]
        key = str(self.settings.get("manage_keys", "")).partition(",")[0]
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False, verify=False
        )


class Service(Deployment):
    """`quadprint serve`, ready for jobs. `prefix` is a command to run it under."""

    def __init__(
        self,
        folder: Path,
        *,
        prefix: Sequence[str] = (),
        command: Sequence[str] = QUADPRINT,
        **settings: Any,
    ) -> None:
        super().__init__(folder, **settings)
        self._command = [*prefix, *command, "serve"]

    def start(self) -> None:
        self.program = self.run("serve", self._command)
        self._connect(self.program)
        self.program.wait_for(lambda: "Ready at" in self.program.log)
        self.http.get("/healthz")

    def part(self, name: str) -> psutil.Process:
        """The supervisor's child `redis`, `api`, `worker` or `recorder`."""

        def is_the_part(child: psutil.Process) -> bool:
            with suppress(psutil.NoSuchProcess):
                # Earlier releases name the part on its command line.
                return child.name() == _PROCESS_NAMES[name] or name in child.cmdline()
            return False

        supervisor = psutil.Process(self.program.pid)
        return wait_until(lambda: next(filter(is_the_part, supervisor.children()), None))


class Cluster(Deployment):
    """An outside Redis and `quadprint api`. Nodes are added with `start_node`."""

    def __init__(
        self,
        folder: Path,
        *,
        redis_host: str = "127.0.0.1",
        redis_prefix: Sequence[str] = (),
        api_prefix: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        self.redis_port = port = free_port()
        own = {"redis_url": f"redis://{redis_host}:{port}", "port": free_port()}
        super().__init__(folder, **own | settings)
        where = ["--bind", redis_host, "--port", str(port), "--protected-mode", "no"]
        self._redis_command = [*redis_prefix, *redis_command(folder), *where]
        self._api_prefix = api_prefix

    def start(self) -> None:
        self.redis_server = self.run("redis-server", self._redis_command)
        self.start_api()

    def start_api(self) -> None:
        self.api = self.run("api", [*self._api_prefix, *QUADPRINT, "api"])
        self._connect(self.api)
        self.api.wait_for(lambda: self.http.get("/v1/workers").is_success)

    def start_node(self, *, prefix: Sequence[str] = (), **settings: Any) -> Program:
        """Starts `quadprint worker`. `report` waits until it is ready."""
        return self.run(f"node-{len(self.programs)}", [*prefix, *QUADPRINT, "worker"], **settings)

    def start_replica(self) -> tuple[Program, Redis]:
        """Another Redis on loopback, once it has caught up with the first."""
        folder, port = self.folder / "replica", free_port()
        folder.mkdir()
        where = ["--bind", "127.0.0.1", "--port", str(port)]
        source = ["--replicaof", "127.0.0.1", str(self.redis_port)]
        server = self.run("replica", [*redis_command(folder), *where, *source])
        primary, replica = local_redis(self.redis_port), local_redis(port)
        primary.config_set("repl-diskless-sync-delay", 0)
        wait_until(lambda: replica.info()["master_link_status"] == "up")
        return server, replica

    def report(self, node: Program) -> Json:
        """What `/v1/workers` says of this node."""
        return node.wait_for(lambda: next((n for n in self.nodes() if n["pid"] == node.pid), None))
