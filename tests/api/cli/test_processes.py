"""What only a real process shows: pools, signals, pipes and terminals."""

import json
import os
import pty
import signal
import subprocess
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from api.cli.batch import Batch
from api.cli.target import Target
from benchmarks.service.program import QUADPRINT, is_running
from fingerprint import Catalog
from tests.service import music, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("folder")]


@contextmanager
def started(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    # A test run in a shell's background ignores SIGINT, and would pass that on.
    options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*QUADPRINT, *words], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_add_leaves_no_process_and_resumes(stop):
    files = ["one.wav", "two.wav", "three.wav"]
    Path(files[0]).write_bytes(music(21, 12))
    # Reading a named pipe waits, which holds the command in the middle of its batch.
    os.mkfifo(files[1])
    Path(files[2]).write_bytes(music(23, 12))
    command = ("add", *files, "--data=new", "--engines=quad", "--jobs=2", "--json")
    with started(*command) as process:
        assert json.loads(process.stdout.readline())["created"]
        pool = psutil.Process(process.pid).children()
        assert len(pool) == 2
        process.send_signal(stop)
        assert process.wait() == (1 if stop == signal.SIGINT else -stop)
        wait_until(lambda: not any(map(is_running, pool)))
        assert b"Traceback" not in process.stderr.read()

    Path(files[1]).unlink()
    Path(files[1]).write_bytes(music(22, 12))
    with started(*command) as process:
        answers = [json.loads(line) for line in process.stdout]
        assert process.wait() == 0
    assert [answer["query"] for answer in answers] == files
    assert [answer["created"] for answer in answers[:2]] == [False, True]
    assert (Catalog("new").stats().tracks, Catalog("new").check()) == (3, [])


def _work(number, catalog, progress):
    if number == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    if number == 6:
        raise MemoryError("too much")
    return number


def test_a_file_that_kills_its_process_fails_alone(capsys):
    batch = Batch(Target(Path("quadprint-data")), list("01234567"), as_json=False)
    done = batch.run(None, [partial(_work, number) for number in range(8)], jobs=2)
    assert [number for _, number in done] == [0, 1, 2, 4, 5, 7]
    died, raised = capsys.readouterr().err.splitlines()
    assert died.startswith("Error: 3: The process that read this file died.")
    assert raised == "Error: 6: Unexpected MemoryError: too much"


def test_a_terminal_gets_progress_and_a_table_and_one_bad_file_stops_nothing():
    Path("clip.mp3").rename("[red]\x1b[9m.mp3")
    reader, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    words = ("identify", "tracks.csv", "[red]\x1b[9m.mp3", "new.flac")
    with started(*words, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        screen = b""
        with os.fdopen(reader, "rb", 0) as stream, suppress(OSError):
            while piece := stream.read(4096):
                screen += piece
        assert process.wait() == 1
    for expected in ("Identifying", "3/3", "───", r"[red]\x1b[9m.mp3", "Battle", "no match"):
        assert expected in screen.decode()
    assert b"\x1b[9m" not in screen
    assert b"Error: tracks.csv: The file is not audio" in screen
    assert b"1 of 3 clips matched, 1 failed." in screen


def test_a_live_scan_prints_a_play_while_the_stream_is_still_open():
    with started("scan", "-", "--json", stdin=subprocess.PIPE) as process:
        process.stdin.write(Path("music/nocturne.mp3").read_bytes())
        process.stdin.write(Path("clip.mp3").read_bytes() * 8)
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        assert [match["name"] for match in first["matches"]] == ["nocturne.mp3"]
        assert process.poll() is None
        process.stdin.close()
        *_, last = map(json.loads, process.stdout)
        assert (last["matches"], process.wait()) == ([], 0)
        assert last["duration"] > 115


def test_ctrl_c_ends_a_live_scan_quietly():
    with started("scan", "-", "--json", stdin=subprocess.PIPE) as process:
        process.stdin.write(Path("clip.mp3").read_bytes() * 10)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["matches"]
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read().split()) == (1, [b"Aborted!"])


def test_a_reader_that_leaves_causes_no_complaint():
    with started("list") as process:
        process.stdout.close()
        assert process.stderr.read() == b""
