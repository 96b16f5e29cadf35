import shutil

import numpy as np
import pytest
import soundfile

from fingerprint.audio.decoder import decode
from fingerprint.errors import EngineError, InvalidArgumentError
from fingerprint.evaluation import evaluate
from fingerprint.evaluation.distortions import distort, rescale
from fingerprint.evaluation.excerpts import RATE, cut_excerpts
from fingerprint.signal.synthesis import synthesize_music

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("music")
    for seed in range(4):
        (folder / f"disc {seed}").mkdir()
        soundfile.write(folder / f"disc {seed}" / "01.wav", synthesize_music(seed, 25), 8000)
    shutil.copy(folder / "disc 0" / "01.wav", folder / "same again.wav")
    (folder / "notes.txt").write_text("Side A")
    return folder


def test_known_excerpts_are_found_and_held_out_ones_are_not(folder):
    shares = []
    report = evaluate(folder, engine="quad", excerpts=2, progress=shares.append)
    families = {row.family: row for row in report.families}
    assert report.tracks == 3
    for name in ("clean", "speed", "tempo", "pitch", "MP3, 32 kbit/s"):
        assert (families[name].queries, families[name].accuracy, families[name].placed) == (2, 1, 1)
        assert families[name].tempo_error < 0.01
    held_out = families.pop("held-out tracks")
    assert (held_out.queries, held_out.wrong) == (2 * len(families), 0)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    not_audio, copy = report.warnings
    assert "notes.txt: The file is not audio" in not_audio
    assert "is a copy of" in copy


def test_two_files_of_one_recording_are_pointed_out_and_the_seed_fixes_the_outcome(tmp_path):
    files = [tmp_path / "a.wav", tmp_path / "a.flac"]
    for file in files:
        soundfile.write(file, synthesize_music(1, 15), 8000)
    first, second = (evaluate(files, engine="quad", excerpts=1, seconds=6) for _ in range(2))
    assert first == second
    assert first.to_dict()["false_matches"] >= 3
    assert "may share a recording" in first.warnings[0]


@pytest.mark.parametrize(("tempo", "pitch"), [(1.3, 1.3), (0.7, 1), (1, 0.8), (1.2, 0.9)])
def test_rescaling_changes_tempo_and_pitch_by_the_stated_factors(tempo, pitch):
    time = np.arange(3 * RATE) / RATE
    tone_from_second_2 = (np.sin(2 * np.pi * 1000 * time) * (time >= 2)).astype(np.float32)
    changed = rescale(tone_from_second_2, tempo, pitch)
    hertz = np.abs(np.fft.rfft(changed)).argmax() * RATE / len(changed)
    assert hertz == pytest.approx(1000 * pitch, abs=2)
    assert np.argmax(np.abs(changed) > 0.3) / RATE == pytest.approx(2 / tempo, abs=0.04)
    assert len(changed) / RATE == pytest.approx(3 / tempo, abs=0.001)


def test_distortions_are_as_strong_as_their_names_say():
    music = synthesize_music(1, 6.5, RATE)
    queries = {each.family: each.audio for each in distort(music, 5, 0, np.random.default_rng(0))}
    noise = queries["white noise, 0 dB"] - queries["clean"]
    assert noise.std() == pytest.approx(queries["clean"].std(), rel=0.01)
    assert len(queries["MP3, 32 kbit/s"]) * 8 / 5 == pytest.approx(32_000, rel=0.05)
    assert {len(queries[name]) for name in ("speed", "tempo", "pitch", "noisy room")} == {5 * RATE}


def test_excerpts_lie_where_they_say_and_avoid_silence(tmp_path):
    samples = np.concatenate([np.zeros(20 * 8000), synthesize_music(1, 30)])
    soundfile.write(tmp_path / "a.wav", samples, 8000)
    whole = decode(tmp_path / "a.wav", target_rate=RATE).samples
    excerpts = cut_excerpts(tmp_path / "a.wav", 12, 3, np.random.default_rng(0))
    positions = [excerpt.position for excerpt in excerpts]
    assert len(set(positions)) == 12
    assert 19.5 <= min(positions) < 30 < 37 < max(positions)
    for position, cut in excerpts:
        assert np.array_equal(cut, whole[round(position * RATE) :][: 3 * RATE])
    (jingle,) = cut_excerpts(tmp_path / "a.wav", 12, 60, np.random.default_rng(0))
    assert (jingle.position, len(jingle.samples)) == (0, len(whole))


def test_bad_arguments_are_named(folder):
    for arguments in ({"seconds": 0}, {"seconds": float("nan")}, {"excerpts": 0}, {"seed": -1}):
        with pytest.raises(InvalidArgumentError, match=next(iter(arguments))):
            evaluate(folder, **arguments)
    with pytest.raises(EngineError, match="no engine 'shazam'"):
        evaluate(folder, engine="shazam")
    with pytest.raises(InvalidArgumentError, match="at least two"):
        evaluate(folder / "disc 0")
    with pytest.raises(InvalidArgumentError, match="not a folder"):
        evaluate(folder / "notes.txt")
