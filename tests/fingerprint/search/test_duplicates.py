import numpy as np
import pytest

from fingerprint import Catalog, EngineError
from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music as music


def catalog_of(path, *tracks, engines=("quad",)):
    with Catalog(path, engines=engines) as catalog:
        for samples in tracks:
            catalog.add(samples, sample_rate=SAMPLE_RATE)
    return catalog


def pairs(catalog, **options):
    return [(each.file_id, each.other_file_id) for each in catalog.duplicates(**options)]


def test_a_shared_stretch_is_reported_once_with_its_factors(tmp_path):
    medley = np.concatenate(
        (music(3, 8), music(1, 35, start_s=10, tempo=1.06, pitch=0.97), music(4, 6))
    )
    (found,) = catalog_of(tmp_path, music(1, 60), music(2, 30), medley).duplicates()
    assert (found.file_id, found.other_file_id) == (1, 3)
    stretches = (found.start, found.end, found.other_start, found.other_end)
    assert stretches == pytest.approx((10, 47.1, 8, 43), abs=0.6)
    assert (found.tempo_scale, found.pitch_scale) == pytest.approx((1.06, 0.97), abs=0.002)


def test_every_stretch_that_two_episodes_share_is_listed(tmp_path):
    intro, credits = music(1, 8), music(2, 12)
    episodes = (np.concatenate((intro, music(seed, 10 * seed), credits)) for seed in (3, 4))
    (found,) = catalog_of(tmp_path, *episodes).duplicates()
    spans = [(each.start, each.end, each.other_start, each.other_end) for each in found.stretches]
    np.testing.assert_allclose(spans, [(0, 8, 0, 8), (38, 50, 48, 60)], atol=0.6)
    assert (found.start, found.end, found.other_start, found.other_end) == spans[1]


def test_a_jingle_that_a_show_airs_three_times_is_three_stretches(tmp_path):
    show = np.concatenate([each for seed in (3, 4, 5) for each in (music(seed, 15), music(1, 5))])
    (found,) = catalog_of(tmp_path, music(1, 5), show).duplicates()
    assert [each.other_start for each in found.stretches] == pytest.approx([15, 35, 55], abs=0.6)


def test_an_exact_copy_does_not_hide_a_looser_one(tmp_path):
    song, shares = music(1, 20), []
    catalog = catalog_of(tmp_path, song, song / 2, music(1, 15, tempo=1.2))
    assert pairs(catalog, progress=shares.append) == [(1, 2), (1, 3), (2, 3)]
    assert shares == sorted(shares) and shares[-1] == 1
    catalog.remove(2)
    assert pairs(catalog) == [(1, 3)]


def test_loops_and_silence_are_not_duplicates(tmp_path):
    silence = np.zeros(5 * SAMPLE_RATE, np.float32)
    assert pairs(Catalog(tmp_path / "empty")) == []
    assert pairs(catalog_of(tmp_path / "data", np.tile(music(1, 5), 4), silence, silence[1:])) == []


def test_a_catalog_without_quads_says_what_it_lacks(tmp_path):
    with pytest.raises(EngineError, match="quad index"):
        catalog_of(tmp_path, music(1, 5), engines=["philips"]).duplicates()
