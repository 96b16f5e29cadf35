"""The merged answers of shards, against those of the whole catalog."""

from dataclasses import replace

import numpy as np
import pytest

from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music
from tasks.fanout.merging import merge
from tasks.fanout.part import search
from tasks.jobs.process import NodeCatalog

ADVERT, SONG, OTHER = synthesize_music(1, 24), synthesize_music(2, 20), synthesize_music(3, 20)
SHORT_CUT = ADVERT[: 12 * SAMPLE_RATE]
GAP = synthesize_music(90, 8)


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """File IDs 2 and 3 are of one run, as are 4 and 5, and so in different shards."""
    folder = tmp_path_factory.mktemp("merging")
    whole = Catalog(folder / "data", engines=["quad", "landmark"])
    for track in (synthesize_music(4, 5), ADVERT, SHORT_CUT, SONG, OTHER):
        whole.add(track, sample_rate=SAMPLE_RATE)
    shards = [NodeCatalog(whole.path, cache=folder / "cache", shard=(n, 2)) for n in (1, 2)]

    def ask(work, samples, **options):
        answers = [search(shard, work, samples, **options) for shard in shards]
        assert all(answer.matches for answer in answers)
        merged = merge(shards[0], work, samples, answers, options)
        assert ids(merged) == ids(search(whole, work, samples, **options))
        return merged

    return ask


def ids(result):
    return [match.file_id for match in result.matches]


def test_a_scan_names_only_the_cut_of_an_advert_that_was_played(ask):
    assert ids(ask("piece", np.concatenate([GAP, ADVERT, GAP, SHORT_CUT, GAP]))) == [2, 3]


def test_tracks_that_play_together_are_both_kept(ask):
    assert sorted(ids(ask("piece", np.concatenate([GAP, SONG + OTHER, GAP])))) == [4, 5]


@pytest.mark.parametrize(("clip", "best"), [(SHORT_CUT, 3), (ADVERT, 2)], ids=["short", "long"])
@pytest.mark.parametrize("top", [1, 5])
def test_the_cut_that_is_played_whole_comes_first(ask, clip, best, top):
    result = ask("search", clip, top=top, evidence=True)
    assert ids(result)[0] == best and result.evidence
    scores = [match.score for match in result.matches]
    assert scores == sorted(scores, reverse=True)


def test_a_match_stands_if_its_engine_no_longer_indexes_the_track(tmp_path):
    """As when a track is replaced between a shard's answer and the merge."""
    with NodeCatalog(tmp_path, engines=["quad"]) as catalog:
        catalog.add(SONG, sample_rate=SAMPLE_RATE)
        catalog.add(OTHER, sample_rate=SAMPLE_RATE)
        song, other = (search(catalog, "search", each) for each in (SONG, OTHER))
        stale = replace(other, matches=[replace(other.matches[0], engine="landmark")])
        assert sorted(ids(merge(catalog, "search", SONG, [song, stale], {}))) == [1, 2]
