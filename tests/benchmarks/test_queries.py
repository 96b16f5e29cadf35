import json

import pytest

from benchmarks.material.queries import read_queries
from fingerprint import Match
from fingerprint.evaluation.scoring import score_families

TRUTH = """query,family,track,position,tempo,pitch
q/0.ogg,tempo-5s,a.ogg,10,1.2,1
q/1.ogg,unknown-5s,a-live.ogg,0,1,1
q/2.ogg,tempo-5s,b.ogg,20,0.8,1
q/3.ogg,unknown-5s,c.ogg,0,1,1
"""


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "catalog").mkdir()
    for name in ("a.ogg", "b.ogg"):
        (tmp_path / "catalog" / name).touch()
    (tmp_path / "versions.json").write_text(json.dumps([["a.ogg", "a-live.ogg"]]))
    (tmp_path / "truth.csv").write_text(TRUTH)
    return tmp_path


def test_naming_another_version_of_an_unknown_track_is_no_false_match(corpus):
    always_a = Match(1, "a.ogg", {}, 10, 16, 0, 5, 1.2, 1, 0.9, "quad")
    known, unknown = score_families(query.answered(always_a) for query in read_queries(corpus))
    assert (known.accuracy, known.wrong, known.placed) == (0.5, 1, 1)
    assert (unknown.accuracy, unknown.wrong, unknown.queries) == (None, 1, 2)


def test_families_are_chosen_by_pattern_and_thinned_one_by_one(corpus):
    assert [query.path.name for query in read_queries(corpus, every=2)] == ["0.ogg", "1.ogg"]
    assert [query.path.name for query in read_queries(corpus, ["unk*"])] == ["1.ogg", "3.ogg"]
    with pytest.raises(SystemExit, match="No family fits pitch"):
        read_queries(corpus, ["pitch*"])
