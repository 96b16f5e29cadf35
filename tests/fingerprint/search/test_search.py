import base64
import io

import numpy as np
import pytest
from PIL import Image

from fingerprint import Catalog, EngineError, Result
from fingerprint.audio import SAMPLE_RATE
from fingerprint.counters import counting
from fingerprint.parameters import DEFAULTS, Depth
from fingerprint.search.index import Index
from fingerprint.search.retrieval import retrieve
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music
from fingerprint.verify.threshold import MATCH_SCORE, score_of, threshold_for
from tests.searching import engine, excerpt, four_tracks, piece


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog(tmp_path_factory.mktemp("catalog")) as catalog:
        for seed in (1, 2, 3):
            catalog.add(synthesize_music(seed, 50), name=f"{seed}", sample_rate=SAMPLE_RATE)
        yield catalog


def identify(catalog, clip, **options):
    return catalog.identify(clip, sample_rate=SAMPLE_RATE, **options)


def test_auto_stops_at_the_first_engine_when_that_is_sure(catalog):
    (match,) = identify(catalog, synthesize_music(2, 10, start_s=5)).matches
    assert (match.name, match.engine) == ("2", "quad")


def test_auto_goes_on_to_other_engines_when_quads_find_nothing(catalog):
    voice = synthesize_music(50, 3) + synthesize_music(51, 3) + synthesize_music(52, 3)
    clip = synthesize_music(3, 3, start_s=20) + voice
    assert identify(catalog, clip, engine="quad").matches == []
    (match,) = identify(catalog, clip).matches
    assert match.name == "3"
    assert match.position - match.query_start == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(("name", "cause"), [("sift", "no sift index"), ("echo", "no engine")])
def test_an_engine_that_the_catalog_lacks_is_an_error(catalog, name, cause):
    with pytest.raises(EngineError, match=cause):
        identify(catalog, synthesize_music(1, 3), engine=name)


def test_scores_run_from_nothing_through_the_threshold_towards_one():
    scores = [score_of(evidence, 20) for evidence in (-5, 0, 20, 40, 60, 1e9)]
    assert scores == pytest.approx([0, 0, MATCH_SCORE, 0.8, 0.9, 0.9999])


def test_the_threshold_rises_with_the_catalog_and_with_changed_factors():
    own, faster = Alignment(0.0, 0.0), Alignment(0.0, 0.0, 1.02, 1.02)
    cases = (10, own), (100, own), (1e6, own), (1e6, faster)
    tiny, small, large, changed = (threshold_for(*each, DEFAULTS.threshold) for each in cases)
    assert tiny == small < large < changed


@pytest.mark.parametrize("name", ["quad", "philips", "landmark"])
def test_retrieval_alone_gives_candidates_and_verifies_none(name):
    index = Index.of({name: engine(name)}, {name: [four_tracks(name)]})
    query = index.analyse(excerpt(piece(2), 8, 6)).query(0, 6)
    with counting() as cost:
        file_id, alignment, _ = next(retrieve(query, index, Depth.FAR)).candidates[0]
    assert (file_id, alignment.track_time(0)) == (2, pytest.approx(8, abs=0.05))
    assert (set(cost.work), set(cost.seconds)) == ({"probes", "votes"}, {"retrieve"})
    others = retrieve(query, index, Depth.FAR, without={2})
    assert all(each.file_id != 2 for found in others for each in found.candidates)


def test_a_search_counts_its_work_and_its_time_in_every_stage(catalog):
    with counting() as known:
        identify(catalog, synthesize_music(2, 10, start_s=5))
    with counting() as unknown:
        identify(catalog, synthesize_music(60, 10))
    assert set(known.seconds) == {"analyse", "retrieve", "verify", "track", "rank"}
    assert min(known.seconds.values()) > 0
    assert all(0 < known.work[n] < unknown.work[n] for n in ("probes", "votes", "candidates"))


def test_the_picture_shows_the_matched_stretch_with_hits_where_the_clip_is_loud(catalog):
    played = synthesize_music(1, 35, start_s=4, tempo=1.1, pitch=1.1)
    result = identify(catalog, np.concatenate((synthesize_music(77, 8), played)), evidence=True)

    shown = result.evidence
    assert (shown.start_s, shown.end_s) == pytest.approx((8, 38), abs=0.5)
    assert len(shown.hits) > 3 * len(shown.misses) > 0
    image = np.asarray(Image.open(io.BytesIO(base64.b64decode(shown.spectrogram))))
    seconds, hertz = np.transpose(shown.hits)
    across = (seconds - shown.start_s) / (shown.end_s - shown.start_s) * (image.shape[1] - 1)
    down = np.log(shown.high_hz / hertz) / np.log(shown.high_hz / shown.low_hz) * (len(image) - 1)
    assert image[down.round().astype(int), across.round().astype(int)].mean() > 2 * image.mean()


@pytest.mark.parametrize("options", [{}, {"quality": True, "evidence": True}])
def test_a_result_survives_its_json_form(catalog, options):
    result = identify(catalog, synthesize_music(1, 8), **options)
    data = result.to_dict()
    assert ("quality" in data["matches"][0], "evidence" in data) == (bool(options),) * 2
    assert Result.from_dict(data | {"added_later": 1}) == result
