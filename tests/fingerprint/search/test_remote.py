"""A search whose shards only retrieve, against that of the whole catalog."""

import json
from functools import partial

import numpy as np
import pytest

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.part import ShardStore
from fingerprint.catalog.shard import Shard
from fingerprint.parameters import Depth
from fingerprint.search.identify import decode_query, identify
from fingerprint.search.remote import answer_round, open_sharded
from fingerprint.signal.synthesis import synthesize_music

ADVERT, SONG, OTHER = synthesize_music(1, 16), synthesize_music(2, 12), synthesize_music(3, 12)
SHORT_CUT = ADVERT[: 8 * SAMPLE_RATE]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """File IDs 2 and 3 are of one run, as are 4 and 5, and so in different shards."""
    with Catalog(tmp_path_factory.mktemp("remote") / "data") as catalog:
        for track in (synthesize_music(4, 5), ADVERT, SHORT_CUT, SONG, OTHER):
            catalog.add(track, sample_rate=SAMPLE_RATE)
    return catalog


def shards_of(catalog):
    return [ShardStore(catalog.path, Shard(n, 2), catalog.path / "cache", False) for n in (1, 2)]


def on_shards(snapshot, shards, clip, engine="auto"):
    def ask_all(request, packed):
        request = json.loads(json.dumps(request))
        return json.loads(json.dumps([answer_round(s.snapshot(), request, packed) for s in shards]))

    options = {"engine": engine, "top": 5, "evidence": False}
    query, open_index = decode_query(clip, SAMPLE_RATE, None), partial(open_sharded, ask_all)
    return identify(snapshot, query, Depth.RESCALED, open_index=open_index, **options).matches


@pytest.mark.parametrize("engine", ["auto", "quad", "philips", "landmark"])
@pytest.mark.parametrize(
    ("clip", "best"),
    [(SHORT_CUT, 3), (ADVERT, 2), (np.concatenate([SONG, OTHER[:40_000]]), 4)],
    ids=["short cut", "long cut", "two songs"],
)
def test_shards_that_only_retrieve_give_the_matches_of_the_whole_catalog(whole, clip, best, engine):
    shards = shards_of(whole)
    found = on_shards(shards[0].snapshot(), shards, clip, engine)
    expected = whole.identify(clip, sample_rate=SAMPLE_RATE, engine=engine).matches
    assert [each.file_id for each in found] == [each.file_id for each in expected]
    assert len(found) == 2 and best in [each.file_id for each in found]
    for one, other in zip(found, expected, strict=True):
        assert one.position == pytest.approx(other.position, abs=0.05)
        assert one.score == pytest.approx(other.score, abs=0.02)


def test_a_track_that_was_added_after_the_search_began_is_passed_over(tmp_path):
    with Catalog(tmp_path, engines=["quad"]) as catalog:
        catalog.add(SONG, sample_rate=SAMPLE_RATE)
        shards = shards_of(catalog)
        before = shards[0].snapshot()
        catalog.add(OTHER, sample_rate=SAMPLE_RATE)
    assert on_shards(before, shards, OTHER) == []
    assert [each.file_id for each in on_shards(shards[0].snapshot(), shards, OTHER)] == [2]
