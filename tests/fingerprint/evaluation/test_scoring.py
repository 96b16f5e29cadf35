import json

import pytest

from fingerprint.errors import InvalidArgumentError
from fingerprint.evaluation import Report
from fingerprint.evaluation.scoring import FamilyScore, Trial
from fingerprint.results import Match


def trial(family, named, *, known=("a",), position=32.5, tempo_scale=1.25):
    """A query cut from second 30 of the track a and played 1.25 times as fast."""
    match = named and Match(1, named, {}, position, 40, 2.0, 8, tempo_scale, 1.0, 0.9, "quad")
    return Trial(family, "a", "a" in known, frozenset(known), 30, 1.25, 1.0, match)


REPORT = Report(
    "quad",
    7,
    [
        trial("tempo", "a"),
        trial("tempo", "a", position=30, tempo_scale=1.275),
        trial("tempo", "live", known=("a", "live"), tempo_scale=1.2625),
        trial("tempo", "b"),
        trial("tempo", None),
        trial("lost", None),
        trial("unknown", "b", known=()),
        trial("unknown", "remaster", known=("remaster",)),
    ],
)


def test_families_are_scored_against_the_truth():
    assert REPORT.families == [
        FamilyScore("tempo", 5, 1, 0.6, pytest.approx(2 / 3), pytest.approx(0.01), 0.0),
        FamilyScore("lost", 1, 0, 0.0),
        FamilyScore("unknown", 2, 1),
    ]
    assert REPORT.rows()[0] == ("tempo", "5", "0.600", "1", "0.67", "1.000%", "0.000%")
    assert REPORT.rows()[2] == ("unknown", "2", "", "1", "", "", "")
    assert len(REPORT.columns) == len(REPORT.rows()[0])


def test_a_false_match_is_counted_apart_from_a_wrong_track():
    data = json.loads(json.dumps(REPORT.to_dict()))
    assert (data["right"], data["wrong_tracks"], data["known_queries"]) == (3, 1, 6)
    assert (data["false_matches"], data["unknown_queries"]) == (1, 2)
    assert [(each["family"], each["named"]) for each in data["mistakes"]] == [
        ("tempo", "b"),
        ("unknown", "b"),
    ]
    assert "3 of 6" in REPORT.summary()


def test_the_plot_shows_each_known_family_and_the_factors(tmp_path):
    REPORT.plot(tmp_path / "plot.svg")
    drawing = (tmp_path / "plot.svg").read_text()
    assert all(f"<!-- {text} -->" in drawing for text in ("lost", "60%", "Tempo factor"))
    assert "<!-- unknown -->" not in drawing
    with pytest.raises(InvalidArgumentError, match=r"\.png"):
        REPORT.plot(tmp_path / "plot.txt")
