import base64
import io

import numpy as np
import pytest
from PIL import Image

from fingerprint import Catalog, EngineError, Result
from fingerprint.audio import SAMPLE_RATE
from fingerprint.matching.significance import MATCH_SCORE, bar_for, score_of
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music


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


@pytest.mark.parametrize(("engine", "cause"), [("sift", "no sift index"), ("echo", "no engine")])
def test_an_engine_that_the_catalog_lacks_is_an_error(catalog, engine, cause):
    with pytest.raises(EngineError, match=cause):
        identify(catalog, synthesize_music(1, 3), engine=engine)


def test_scores_run_from_nothing_through_the_bar_towards_one():
    scores = [score_of(evidence, 20) for evidence in (-5, 0, 20, 40, 60, 1e9)]
    assert scores == pytest.approx([0, 0, MATCH_SCORE, 0.8, 0.9, 0.9999])


def test_the_bar_rises_with_the_catalog_and_with_changed_factors():
    own, faster = Alignment(0.0, 0.0), Alignment(0.0, 0.0, 1.02, 1.02)
    assert bar_for(10, own) == bar_for(100, own) < bar_for(1e6, own) < bar_for(1e6, faster)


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
