import json

import numpy as np
import pytest
import soundfile
import soxr

from fingerprint.errors import AudioError, InvalidArgumentError
from fingerprint.quality import MEASURES, compare, train_projection
from fingerprint.quality.rare import HOP_SAMPLES, Projection, RareDistance, mclt_power
from fingerprint.quality.ssd import SsdDistance, descriptors
from fingerprint.quality.training import oriented_components
from tests.philips import cut, music, noisy


@pytest.fixture(scope="module")
def projection(tmp_path_factory):
    folder, reports = tmp_path_factory.mktemp("rare"), []
    for seed in (2, 3):
        soundfile.write(folder / f"{seed}.flac", cut(music(seed), 0, 12), 8000)
    seconds = train_projection(folder.glob("*.flac"), folder / "layers", progress=reports.append)
    assert (seconds, reports) == (24, [0, 0.25, 0.5, 0.75, 1])
    return folder / "layers"


def compared(original, copy, **options):
    return compare(original, copy, sample_rate=8000, **options)


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_aligns_two_files_and_gives_the_snr(measure, tmp_path):
    soundfile.write(tmp_path / "original.wav", music(1), 8000, "FLOAT")
    copy = soxr.resample(noisy(cut(music(1), 12.3456, 10), 28), 8000, 44100)
    soundfile.write(tmp_path / "copy.flac", 0.3 * copy, 44100)
    found = compare(tmp_path / "original.wav", tmp_path / "copy.flac", measure=measure)
    assert found.snr_db == pytest.approx(28, abs=2.5)
    assert (found.offset, found.duration) == pytest.approx((12.3456, 10), abs=0.001)
    assert json.loads(json.dumps(found.to_dict()))["grade"] == "good"


@pytest.mark.parametrize("measure", MEASURES)
def test_gain_changes_nothing_and_a_perfect_copy_reports_the_ceiling(measure, projection):
    options = {"measure": measure, "projection": projection if measure == "rare" else None}
    clip = cut(music(1), 2, 5)
    perfect = compared(clip, clip / 2, **options)
    assert (perfect.distance, perfect.offset, perfect.snr_db) == (0, 0, 46.2)
    loud, soft = (compared(clip, gain * noisy(clip, 20), **options) for gain in (1, 0.013))
    assert (soft.distance, soft.snr_db) == pytest.approx((loud.distance, loud.snr_db), rel=0.005)


def test_a_copy_that_starts_long_before_the_original_has_a_negative_offset():
    copy = np.concatenate((np.zeros(112 * 8000, np.float32), noisy(music(1), 30)))
    found = compared(music(1), copy, measure="ssd")
    assert found.offset == pytest.approx(-112, abs=0.001)
    assert found.duration > 29
    assert found.snr_db == pytest.approx(30, abs=2)


def test_distances_fall_as_the_models_say(projection):
    clip = cut(music(1), 0, 20)

    def fall(distance_to):
        return distance_to(noisy(clip, 30)) / distance_to(noisy(clip, 50))

    assert 8 < fall(RareDistance(clip, Projection.load(projection))) < 12
    assert 8 < fall(lambda copy: np.std(descriptors(copy) - descriptors(clip))) < 12
    # Small errors move a quantised value by one step or not at all, so here the square falls.
    assert 7 < fall(SsdDistance(clip)) ** 2 < 16


def test_ssd_uses_its_sixteen_levels_equally():
    codes = SsdDistance(music(1)).fingerprint(music(1))
    for column in codes.T:
        assert np.bincount(column) == pytest.approx(np.full(16, len(codes) / 16), abs=2)


def test_ssd_tells_a_tone_from_noise():
    noise = np.random.default_rng(0).standard_normal(40000).astype(np.float32)
    tone = np.sin(np.arange(40000, dtype=np.float32) * 2 * np.pi * 400 / 8000)
    energy, flatness, crest = (descriptors(tone + 0.01 * noise) - descriptors(noise)).mean(axis=0)[
        :3
    ]
    assert (energy > 5, flatness < -20, crest > 8) == (True, True, True)


def test_the_mclt_equals_its_definition():
    frame, ticks = cut(music(1), 1, 0.384), np.arange(2 * HOP_SAMPLES)
    bins = np.arange(115, 768)[:, None]
    angles = (ticks + (HOP_SAMPLES + 1) / 2) * (bins + 0.5) * np.pi / HOP_SAMPLES
    windowed = frame * np.sin((ticks + 0.5) * np.pi / len(ticks))
    expected = (np.cos(angles) @ windowed) ** 2 + (np.sin(angles) @ windowed) ** 2
    assert mclt_power(frame)[0] == pytest.approx(expected, rel=0.01, abs=1e-5)


def test_oriented_pca_avoids_the_directions_that_distortion_takes():
    clean, noise = np.random.default_rng(0).standard_normal((2, 3000, 100))
    clean[:, :36] *= 2
    noise[:, 36:] *= 0.01
    weights = oriented_components([iter((clean, clean + noise))]) ** 2
    assert weights[:36].sum() < 0.01 * weights.sum()


@pytest.mark.parametrize(
    ("copy", "options", "reason"),
    [
        (lambda: music(2), {}, "not the same recording"),
        (lambda: np.zeros(40000), {}, "not the same recording"),
        (lambda: soxr.resample(cut(music(1), 0, 10), 8030, 8000), {}, "tempo"),
        (lambda: cut(music(1), 0, 1), {}, "copy is shorter than 2.5 s"),
        (lambda: cut(music(1), 0, 3), {"measure": "rare"}, "needs a match of 4 s"),
        (lambda: music(1), {"measure": "peaq"}, "Choose from philips, ssd, rare"),
        (lambda: music(1), {"projection": "layers"}, "for the measure 'rare' only"),
        (lambda: music(1), {"measure": "rare", "projection": "absent"}, "cannot be read"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_its_reason(copy, options, reason):
    with pytest.raises(InvalidArgumentError, match=reason):
        compared(cut(music(1), 0, 12), copy(), **options)


def test_an_unreadable_file_is_named_by_its_role():
    with pytest.raises(AudioError, match=r"^The copy: "):
        compared(music(1), b"not audio" * 100)


def test_a_damaged_projection_is_refused(projection, tmp_path):
    good = projection.read_bytes()
    np.savez(tmp_path / "shape.npz", first=np.ones((3, 3)), second=np.ones((3, 3)))
    np.savez(tmp_path / "names.npz", other=np.ones(3))
    (tmp_path / "short").write_bytes(good[:5000])
    (tmp_path / "flipped").write_bytes(good[:5000] + bytes([good[5000] ^ 1]) + good[5001:])
    for path in tmp_path.iterdir():
        with pytest.raises(InvalidArgumentError, match="not a projection"):
            Projection.load(path)


def test_training_without_sound_leaves_no_file(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(80000), 8000)
    for sources in ([], [tmp_path / "silence.wav"]):
        with pytest.raises(InvalidArgumentError, match="has sound"):
            train_projection(sources, tmp_path / "layers")
    assert [path.name for path in tmp_path.iterdir()] == ["silence.wav"]
