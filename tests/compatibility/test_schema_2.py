"""A stored history of schema 2 opens with its decisions, keys, layouts and audit log."""

import json
import shutil

import pytest

from tests.commands import json_lines, run
from tests.compatibility.test_data_a073aab import STORED, copy_to, with_keys_of

SCHEMA_2 = STORED.with_name("schema-2")
ANSWERS = json.loads((SCHEMA_2 / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("line", ANSWERS)
def test_a_command_reads_what_was_stored(line, tmp_path):
    data = copy_to(tmp_path)
    for path in data.glob("history.sqlite*"):
        path.unlink()
    shutil.copy(SCHEMA_2 / "history.sqlite", data)
    now = json_lines(run([*line.split(), "--json", "--data", data]))
    assert now and with_keys_of(ANSWERS[line], now) == ANSWERS[line]
