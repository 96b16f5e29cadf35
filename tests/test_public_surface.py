"""Holds each release's public surface against the code. A stored surface is never regenerated."""

import json
import re
from pathlib import Path

import pytest

from tests.surface import REQUIRED, describe

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("surface-*.json"))


def breaks(promised, present):
    for owner, members in promised.items():
        if owner not in present:
            yield f"{owner} is gone"
            continue
        for name, fact in members.items():
            now = present[owner].get(name, _repeated(present[owner], name))
            # The shapes that are named so are bodies of requests, which may come to need less.
            if owner.startswith("shape New") and (fact, now) == ("always", "optional"):
                continue
            if now != fact and not _is_eased(fact, now):
                yield f"{owner}: {name} was `{fact}`, and is `{now}`"
        for name, fact in present[owner].items():
            if name not in members and str(fact).endswith(REQUIRED):
                yield f"{owner}: {name} is new, and required"


def _repeated(members, name):
    """A query parameter that may now be repeated still takes one value of its type."""
    return members.get(re.sub(r"^(query \w+) as ", r"\1[] as ", name), "gone")


def _is_eased(fact, now):
    """Whether an option may now be left out or repeated, or a default list has only grown."""
    if isinstance(fact, list) and isinstance(now, list):
        return set(fact) <= set(now)
    if now == str(fact).replace("value,", "value repeated,"):
        return True
    if not str(fact).endswith(REQUIRED):
        return False
    return now == "optional" or now.startswith(fact.removesuffix(REQUIRED) + "default ")


def test_every_release_s_surface_is_still_there():
    present = describe()
    assert RELEASES
    found = [each for path in RELEASES for each in breaks(json.loads(path.read_text()), present)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"f()": {"a": "0, required", "b": "1, default 2", "c": "2, default 3"}, "g()": {}}, 0),
        ({"f()": {"a": "0, default 1", "b": "1, default 2"}}, 0),
        ({}, 1),
        ({"f()": {"a": "0, required"}}, 1),
        ({"f()": {"a": "0, required", "b": "1, default 3"}}, 1),
        ({"f()": {"a": "0, required", "b": "1, required"}}, 1),
        ({"f()": {"a": "0, required", "b": "1, default 2", "c": "2, required"}}, 1),
        ({"f()": {"b": "0, default 2", "a": "1, default 1"}}, 2),
    ],
)
def test_a_break_is_found_and_an_addition_is_not(now, count):
    assert len(list(breaks({"f()": {"a": "0, required", "b": "1, default 2"}}, now))) == count
