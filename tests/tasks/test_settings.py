import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from tasks.settings import Settings
from tests.service import MANAGE_KEY


def test_settings_survive_the_environment(monkeypatch):
    settings = Settings(cores="1, 0", queues="scan", manage_keys=MANAGE_KEY, lease_s=1.5, spool="s")
    for name, value in settings.to_environment().items():
        monkeypatch.setenv(name, value)
    assert Settings() == settings
    assert (settings.cores, settings.spool_folder) == ((1, 0), Path.cwd() / "s")


def test_secrets_show_neither_in_a_repr_nor_in_an_error():
    settings = Settings(manage_keys=MANAGE_KEY, redis_url="redis://:hunter2@localhost")
    assert MANAGE_KEY not in repr(settings) and "hunter2" not in repr(settings)
    with pytest.raises(ValidationError, match="16 or more") as refusal:
        Settings(identify_keys="hunter2")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "wrong", [{"queues": "identify,sacn"}, {"redis_url": "localhost:6379"}, {"workers": 0}]
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        Settings(**wrong)


def test_the_manual_lists_every_setting():
    page = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text()
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(Settings.model_fields)
