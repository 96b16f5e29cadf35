"""Runs `quadprint` in the test's own process, which is much cheaper than starting it."""

import json
import shlex

from click.testing import CliRunner

from api.cli import quadprint


def run(line, status=0, **options):
    """Takes a command line or a list of its words, and checks the exit status."""
    words = shlex.split(line) if isinstance(line, str) else [*map(str, line)]
    result = CliRunner().invoke(quadprint, words, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]
