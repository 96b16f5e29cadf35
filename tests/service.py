"""Real services for tests, and audio to send to them.

with Service(tmp_path, engines="quad") as service:
    service.add(music(1, 30), name="one.wav")
    service.identify(music(1, 8, start_s=10))
"""

import shlex
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from benchmarks.service import Cluster, HeldJob, Program, Service, wait_until
from benchmarks.service.material import encoded as wav
from benchmarks.service.material import music

__all__ = ["Cluster", "HeldJob", "Program", "Service", "music", "wait_until", "wav"]

MANAGE_KEY = "manage-0123456789abcdef"
IDENTIFY_KEY = "identify-0123456789abcdef"


def after_mounting(*arguments):
    """A command prefix that runs `mount` in a mount namespace of its own, and then the command."""
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    prefix += [f'mount {shlex.join(map(str, arguments))} && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("this machine does not allow mount namespaces")
    return prefix


@contextmanager
def frozen(program):
    """Stops the program and its descendants, as SIGSTOP does, until the block ends."""
    family = program.family()
    for process in family:
        process.suspend()
    try:
        yield
    finally:
        for process in family:
            process.resume()


def code_of(problem):
    return problem["type"].removeprefix("urn:quadprint:problem:")


def refusal(answer):
    """The status and code of an HTTP error, once its form is checked."""
    assert answer.headers["Content-Type"] == "application/problem+json", answer.text
    problem = answer.json()
    assert problem["status"] == answer.status_code and problem["title"] and problem["detail"]
    return answer.status_code, code_of(problem)


def found(result):
    return [match["file_id"] for match in result["matches"]]
