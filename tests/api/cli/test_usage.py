import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from api.cli import quadprint
from api.cli.commands.compare import MEASURES
from api.cli.options import EFFORTS, ENGINES
from fingerprint import quality
from fingerprint.engines import ENGINE_NAMES
from fingerprint.search import effort
from tests.manual import check_command_line


@pytest.mark.parametrize("command", ["", *quadprint.commands])
def test_each_help_has_examples_that_use_real_flags(run, command):
    examples = run(f"{command} --help").stdout.partition("  Example")[2].splitlines()[1:]
    assert any(f"quadprint {command}" in line for line in examples)
    for line in examples:
        check_command_line(shlex.split(line))


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "api.cli", "--help"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "click" in loaded
    assert loaded.isdisjoint({"numpy", "rich", "httpx", "pydantic", "flask", "celery"})


def test_the_choices_are_those_of_the_library():
    assert (ENGINE_NAMES, tuple(quality.MEASURES)) == (ENGINES, MEASURES)
    assert tuple(effort.EFFORTS) == EFFORTS


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("identify", "Missing argument"),
        ("identify a --engine shazam", "not one of"),
        ("identify a --top 0", "--top"),
        ("identify a -", "cannot be combined"),
        ("add a --engines quad,nope", "'nope' is not one of"),
        ("add a --engines ,", "is not one of"),
        ("add a --metadata missing.csv", "does not exist"),
        ("add a --encoding cp1250", "--metadata"),
        ("list --data here --server http://127.0.0.1:8000", "not both"),
        ("list --server ftp://127.0.0.1", "looks like http://"),
        ("check --server http://127.0.0.1:8000", "cannot go through a server"),
        ("scan a --json --format csv", "not both"),
        ("remove first", "not a valid integer"),
        ("evaluate . --plot a.doc", "must end in"),
        ("train-rare . --output missing/rare.npz", "missing or read-only"),
        ("serve --port 70000", "--port: "),
        ("worker --queues identify,nope", "--queues: "),
    ],
)
def test_wrong_usage_is_status_2_and_changes_nothing(run, tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in run(line, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_bad_variable_is_named_without_its_value(run):
    said = run("serve", status=2, env={"QUADPRINT_MANAGE_KEYS": "hunter2"}).stderr
    assert "QUADPRINT_MANAGE_KEYS" in said
    assert "hunter2" not in said


@pytest.mark.parametrize("line", ["list", "stats", "remove 1", "identify a", "check", "backup b"])
def test_only_add_makes_a_catalog(run, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    assert "There is no catalog at mistyped" in run(f"{line} --data mistyped", status=1).output
    assert not Path("mistyped").exists()


def test_a_flag_wins_over_a_variable(run, folder):
    settings = {"QUADPRINT_SERVER": "ftp://unused", "QUADPRINT_DATA": "missing"}
    assert "battle.ogg" in run("list --data quadprint-data", env=settings).stdout
    assert "no catalog at missing" in run("list", 1, env={"QUADPRINT_DATA": "missing"}).stderr
