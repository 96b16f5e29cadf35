"""Reads the files under deploy/, and starts what they describe as plain processes."""

import json
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import httpx
import yaml

from api.supervisor.embedded import redis_command
from benchmarks.service.deployments import Deployment, free_port
from benchmarks.service.program import PATIENCE_S, QUADPRINT
from tests.service import MANAGE_KEY, Program, wait_until

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SECRETS = {"redis-password": "0123456789abcdef", "manage-keys": MANAGE_KEY}
SECRETS["database-url"] = "postgresql://history"


@dataclass
class Unit:
    """A container or a service. `mounts` gives the volume behind each of its folders."""

    command: list
    environment: dict
    mounts: dict
    probes: list = field(default_factory=list)


def instructions():
    """The Dockerfile's, as pairs of a word and the rest."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [tuple(line.split(None, 1)) for line in lines if line and not line.startswith("#")]


def image():
    stage = instructions()
    stage = stage[max(at for at, (word, _) in enumerate(stage) if word == "FROM") :]
    last = dict(stage)
    return Unit(
        json.loads(last["ENTRYPOINT"])[-1:] + json.loads(last["CMD"]),
        dict(pair.split("=", 1) for pair in shlex.split(last["ENV"])),
        {folder: folder[1:] for folder in json.loads(last["VOLUME"])},
        [json.loads(last["HEALTHCHECK"].partition(" CMD ")[2])],
    )


def compose_file(file="compose.yaml"):
    def substitute(found):
        return MANAGE_KEY if found[1] == "?" else found[2] or '""'

    text = re.sub(r"\$\{\w+:([?-])(.*?)\}", substitute, (DEPLOY / file).read_text())
    return yaml.safe_load(text)


def compose_unit(name, file="compose.yaml"):
    service = compose_file(file)["services"][name]
    named = (volume.split(":") for volume in service["volumes"] if ":" in volume)
    mounts = {folder: volume for volume, folder in named}
    if "build" not in service:
        return Unit(service["command"], {}, mounts)
    base = image()
    probes = [service["healthcheck"]["test"][1:]] if "healthcheck" in service else base.probes
    command = base.command[:1] + service["command"]
    return Unit(command, base.environment | service["environment"], mounts, probes)


def resources(path):
    if path.is_file():
        return list(yaml.safe_load_all(path.read_text()))
    names = yaml.safe_load((path / "kustomization.yaml").read_text())["resources"]
    return [each for name in names for each in resources(path / name)]


def manifests(kind, variant="kubernetes"):
    objects = resources(DEPLOY / variant)
    return {each["metadata"]["name"]: each for each in objects if each["kind"] == kind}


def pods(variant="kubernetes"):
    owners = manifests("Deployment", variant) | manifests("StatefulSet", variant)
    return {name: owner["spec"]["template"]["spec"] for name, owner in owners.items()}


def kubernetes_unit(name, variant="kubernetes", index=1):
    (container,) = pods(variant)[name]["containers"]
    environment = image().environment if container["image"] == "quadprint" else {}

    def expand(text):
        return re.sub(r"\$\((\w+)\)", lambda found: environment[found[1]], text)

    for source in container.get("envFrom", []):
        if "configMapRef" in source:
            environment |= manifests("ConfigMap", variant)[source["configMapRef"]["name"]]["data"]
    for variable in container["env"]:
        secret = variable.get("valueFrom", {}).get("secretKeyRef")
        if "fieldRef" in variable.get("valueFrom", {}):
            environment[variable["name"]] = str(index)
        elif not secret:
            environment[variable["name"]] = expand(variable["value"])
        elif not secret.get("optional"):
            environment[variable["name"]] = SECRETS[secret["key"]]
    mounts = {
        mount["mountPath"]: mount["name"]
        for mount in container["volumeMounts"]
        if mount["name"] not in ("cache", "tmp")
    }
    probes = [
        probe["exec"]["command"] if "exec" in probe else probe["httpGet"]["path"]
        for key, probe in container.items()
        if key.endswith("Probe") and "tcpSocket" not in probe
    ]
    command = container.get("command", image().command[:1]) + container["args"]
    return Unit([expand(word) for word in command], environment, mounts, probes)


def systemd_options(name):
    """The values of an option that is repeated are joined, as systemd does with `Environment`."""
    text, options = (DEPLOY / "systemd" / f"{name}.service").read_text(), {}
    for key, value in re.findall(r"^(\w+)=(.*)", text, re.M):
        options[key] = f"{options.get(key, '')} {value}".strip()
    return options


class Host(Deployment):
    """Stands in for a container engine: folders for volumes, and loopback for every network.

    The units share this installation's compiled kernels, and index for one engine on one core.
    SQLite stands in for PostgreSQL, and `bucket` for the one that the user is to name.
    """

    bucket = None

    def start(self):
        self._ports = {"api": free_port(), "redis": free_port()}
        self._probes = []
        self.settings["redis_url"] = None
        self.url = f"http://127.0.0.1:{self._ports['api']}"
        headers = {"Authorization": f"Bearer {MANAGE_KEY}"}
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False
        )
        # Like a real probe, it has no key and makes a new connection each time.
        self._prober = httpx.Client(
            base_url=self.url, headers={"Connection": "close"}, timeout=60, trust_env=False
        )

    def start_unit(self, unit):
        name = f"unit-{len(self.programs)}"
        own = {"/tmp": name, "/cache": f"{name}-cache"}
        folders = {at: self.folder / to for at, to in (own | unit.mounts).items()}
        for folder in folders.values():
            folder.mkdir(exist_ok=True)

        def moved(text):
            text = re.sub("|".join(folders), lambda found: str(folders[found[0]]), text)
            return text.replace("redis:6379", f"127.0.0.1:{self._ports['redis']}")

        def local(command):
            program, *arguments = command
            here = {"quadprint": QUADPRINT, "python": [sys.executable]}.get(Path(program).name)
            if program == "valkey-server":
                port = str(self._ports["redis"])
                here = [redis_command(self.folder)[0], "--bind", "127.0.0.1", "--port", port]
            return [*(here or [program]), *map(moved, arguments)]

        settings = {
            key.removeprefix("QUADPRINT_").lower(): moved(value)
            for key, value in unit.environment.items()
            if key.startswith("QUADPRINT_")
        }
        if "database_url" in settings:
            settings["database_url"] = f"sqlite:///{self.folder}/history.sqlite"
        if self.bucket:
            settings["data"] = self.bucket
        settings |= {"host": "127.0.0.1", "port": self._ports["api"], "engines": "quad"}
        program = Program(
            local(unit.command), self.folder / f"{name}.log", settings | {"workers": 1}
        )
        self.programs.append(program)
        self._probes += [each if isinstance(each, str) else local(each) for each in unit.probes]
        if "redis_url" in settings:
            self.settings["redis_url"] = settings["redis_url"]
        return program

    def probe(self):
        """Whether each probe of the units that were started passes."""
        return [self._passes(probe) for probe in self._probes]

    def wait_for_probes(self):
        """Asks each probe until it passes, and then all of them once more."""
        for probe in self._probes:
            wait_until(partial(self._passes, probe), what=f"the probe {probe}")
        wait_until(lambda: all(self.probe()), what="every probe to pass")

    def _passes(self, probe):
        if isinstance(probe, str):
            try:
                return self._prober.get(probe).is_success
            except httpx.TransportError:
                return False
        environment = {"QUADPRINT_PORT": str(self._ports["api"]), "PATH": "/usr/bin:/bin"}
        return subprocess.run(probe, env=environment, capture_output=True).returncode == 0
