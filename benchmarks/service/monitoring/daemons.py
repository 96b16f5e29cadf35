"""Servers from Debian's packages, on loopback. None runs as root."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Self

from benchmarks.service.deployments import free_port
from benchmarks.service.program import Program

_ICECAST_CONFIGURATION = """<icecast>
  <hostname>localhost</hostname>
  <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
  <authentication><source-password>{password}</source-password></authentication>
  <limits><clients>500</clients><sources>200</sources><burst-size>{burst}</burst-size></limits>
  <paths><logdir>{folder}</logdir><webroot>{folder}</webroot><adminroot>{folder}</adminroot></paths>
</icecast>"""


class _Daemon:
    """`kill` and `start` may be called in turn. The port and the data stay."""

    program: Program

    def __init__(self) -> None:
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix="quadprint-"))
        self._as_nobody: list[str] = []
        if os.getuid() == 0:
            shutil.chown(self.folder, "nobody")
            self._as_nobody = ["setpriv", "--reuid=nobody", "--clear-groups", "--regid=nogroup"]
            self._as_nobody += ["--pdeathsig=KILL"]

    def _launch(self, *command: object) -> None:
        self.program = Program([*self._as_nobody, *map(str, command)], self.folder / "log", {})
        self.program.wait_for(self._is_ready)

    def _is_ready(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def kill(self) -> None:
        self.program.kill()

    def start(self) -> None:
        self.program.start()
        self.program.wait_for(self._is_ready)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        shutil.rmtree(self.folder)


class Icecast(_Daemon):
    PASSWORD = "on-air"

    def __init__(self, burst_bytes: int = 65_535) -> None:
        super().__init__()
        fields = {"port": self.port, "password": self.PASSWORD, "burst": burst_bytes}
        path = self.folder / "icecast.xml"
        path.write_text(_ICECAST_CONFIGURATION.format(folder=self.folder, **fields))
        self._launch("icecast2", "-c", path)


class Tinyproxy(_Daemon):
    """An HTTP proxy that wants the login in `url`, and logs each request."""

    def __init__(self) -> None:
        super().__init__()
        self.url = f"http://ann:way-out@127.0.0.1:{self.port}"
        path = self.folder / "tinyproxy.conf"
        path.write_text(
            f"Port {self.port}\nListen 127.0.0.1\nLogLevel Connect\nBasicAuth ann way-out\n"
        )
        self._launch("tinyproxy", "-d", "-c", path)


class Postgres(_Daemon):
    """`options` are the server's, as `name=value`."""

    def __init__(self, *options: str) -> None:
        super().__init__()
        programs, data = self.programs(), self.folder / "data"
        if programs is None:
            raise FileNotFoundError("Debian's package postgresql is not installed.")
        create = [programs / "initdb", "-D", data, "-U", "quadprint", "-A", "trust", "-N"]
        create += ["-E", "UTF8", "--locale=C"]
        subprocess.run(
            [*self._as_nobody, *map(str, create)], check=True, capture_output=True, cwd=self.folder
        )
        settings = ("listen_addresses=127.0.0.1", "unix_socket_directories=", *options)
        self._launch(
            programs / "postgres", "-D", data, "-p", self.port, *(f"--{each}" for each in settings)
        )

    @staticmethod
    def programs() -> Path | None:
        return max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)

    def new_database(self, encoding: str = "UTF8", copy_of: str = "template0") -> str:
        """Its URL. `copy_of` may be the URL of a database to which nobody is connected."""
        name, template = f"history_{uuid.uuid4().hex}", copy_of.rpartition("/")[2]
        self._execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING {encoding!r}")
        return self._url(name)

    def drop_database(self, url: str) -> None:
        self._execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def _execute(self, statement: str) -> None:
        import psycopg

        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement.encode())

    def _url(self, name: str) -> str:
        return f"postgresql://quadprint@127.0.0.1:{self.port}/{name}"

    def _is_ready(self) -> bool:
        import psycopg

        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False

    def __exit__(self, *exception: object) -> None:
        if self.program.process.poll() is None:
            self.program.stop(signal.SIGQUIT)  # which, unlike a kill, frees its shared memory
        super().__exit__()


class PgBouncer(_Daemon):
    """Pools by transaction, with one connection to each database of `postgres`."""

    PROGRAM = Path("/usr/sbin/pgbouncer")

    def __init__(self, postgres: Postgres) -> None:
        super().__init__()
        self._postgres = postgres
        path = self.folder / "pgbouncer.ini"
        path.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=quadprint\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        self._launch(self.PROGRAM, path)

    def new_database(self) -> str:
        """Its URL."""
        return self._postgres.new_database().replace(f":{self._postgres.port}/", f":{self.port}/")
