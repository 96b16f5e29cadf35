import io
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from fingerprint import (
    AudioError,
    Catalog,
    CatalogError,
    EngineError,
    InvalidArgumentError,
    LimitError,
    Result,
)
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.store import Store
from fingerprint.signal.synthesis import synthesize_music
from tests.bucket import use_bucket

RAW = {"sample_rate": SAMPLE_RATE}
on_both = pytest.mark.parametrize("catalog", ["folder", "bucket"], indirect=True)


def flac(seed, seconds=12, start_s=0, **tags):
    data = io.BytesIO()
    with soundfile.SoundFile(data, "w", SAMPLE_RATE, 1, format="FLAC") as file:
        for tag, value in tags.items():
            setattr(file, tag, value)
        file.write(synthesize_music(seed, seconds, start_s=start_s))
    return data.getvalue()


def found(catalog, source, **options):
    return [match.file_id for match in catalog.identify(source, **options).matches]


def refuse(_):
    raise InterruptedError


@pytest.fixture
def catalog(request, tmp_path, monkeypatch):
    in_bucket = getattr(request, "param", None) == "bucket"
    place = use_bucket(monkeypatch, tmp_path) if in_bucket else tmp_path / "data"
    with Catalog(place, engines=["quad"]) as catalog:
        yield catalog


def test_a_file_is_found_with_its_name_tags_position_and_factors(catalog, tmp_path):
    (tmp_path / "battle.flac").write_bytes(flac(1, 20, title="Battle", artist="Tagged"))
    added = catalog.add(tmp_path / "battle.flac", metadata={"artist": "Given", "year": 1})
    assert (added.name, added.duration, added.created, added.warnings) == (
        "battle.flac",
        20,
        True,
        [],
    )
    result = catalog.identify(synthesize_music(1, 10, start_s=5, tempo=1.1, pitch=0.9), **RAW)
    (match,) = result.matches
    assert match.metadata == {"title": "Battle", "artist": "Given", "year": 1}
    assert match.position - match.query_start * 1.1 == pytest.approx(5, abs=0.05)
    assert (match.tempo_scale, match.pitch_scale) == pytest.approx((1.1, 0.9), abs=0.005)
    assert Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_the_same_bytes_are_stored_once_and_not_decoded_again(catalog, tmp_path):
    data = flac(1, 3)
    (tmp_path / "copy").write_bytes(data)
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    within = io.BytesIO(b"before" + data)
    within.seek(6)
    with os.fdopen(reading, "rb") as pipe:
        first = catalog.add(pipe, name="first")
    for source in (data, tmp_path / "copy", within):
        again = catalog.add(source, progress=refuse)
        assert (again.file_id, again.name, again.created) == (first.file_id, "first", False)
    ignored = catalog.add(data, metadata={"new": 1})
    assert ignored.metadata_ignored and "not changed" in ignored.warnings[-1]
    assert not again.metadata_ignored
    assert catalog.stats().version == 1


@on_both
def test_replace_swaps_the_audio_in_one_commit_and_keeps_the_rest(catalog):
    assert catalog.add(flac(1, title="Old"), name="a", metadata={"n": 1}, replace=True).created
    catalog.add(flac(1, title="Old"), engines=["philips"])
    catalog.add(flac(2), name="A")
    catalog.close()
    before = catalog.track(1)
    new = flac(3, 14, title="New")
    added = catalog.add(new, name="a", metadata={"m": 2}, replace=True)
    assert (added.file_id, added.created, added.replaced, added.warnings) == (1, False, True, [])
    assert catalog.stats().version == 4
    for _ in range(2):
        metadata = {"title": "Old", "n": 1, "m": 2}
        assert catalog.track(1) == replace(before, duration=14, metadata=metadata)
        assert [found(catalog, flac(seed, 8)) for seed in (1, 2, 3)] == [[], [2], [1]]
        assert (catalog.stats().duration, catalog.check()) == (26, [])
        catalog.merge(wait=True)
    again = catalog.add(new, name="a", replace=True, progress=refuse)
    assert (again.file_id, again.created, again.replaced) == (1, False, False)
    assert catalog.add(flac(1, title="Old")).file_id == 3


def test_replace_refuses_to_guess_or_to_store_a_file_twice(catalog):
    for seed, name in enumerate(["twice", "twice", "once"]):
        catalog.add(flac(seed, 4), name=name)
    for data, name, cause in [
        (flac(5, 4), "twice", r"2 tracks are named 'twice' \(1, 2\)"),
        (flac(0, 4), "once", "Track 3 was not replaced.*track 1"),
        (flac(5, 4), None, "no name"),
    ]:
        with pytest.raises(InvalidArgumentError, match=cause):
            catalog.add(data, name=name, replace=True, progress=refuse)
    assert catalog.add(flac(1, 4), name="twice", replace=True).file_id == 2
    assert catalog.stats().version == 3


def test_writers_that_race_to_replace_one_name_leave_one_track(catalog):
    with ThreadPoolExecutor(4) as pool:
        answers = list(
            pool.map(lambda n: catalog.add(flac(n, 4), name="a", replace=True), range(4))
        )
    assert sorted((each.file_id, each.replaced) for each in answers) == [
        (1, False),
        *[(1, True)] * 3,
    ]
    assert (catalog.stats().tracks, catalog.check()) == (1, [])


@on_both
def test_a_retagged_file_gets_a_warning_that_names_the_first_track(catalog):
    catalog.add(flac(1), name="a.flac")
    assert catalog.add(flac(2), name="b.flac").warnings == []
    assert catalog.add(flac(3, 13), name="a.flac").warnings == []
    for data, name in [
        (flac(1, title="Retagged"), "a.flac"),
        (flac(1, title="Renamed too"), "c.flac"),
        (flac(1, 12.03), "a.flac"),
    ]:
        (warning,) = catalog.add(data, name=name).warnings
        assert re.search("sounds like track [145], '[ac].flac'", warning)
    (warning,) = catalog.add(flac(4, 13), name="a.flac").warnings
    assert "same name and length as track 3, 'a.flac'" in warning


def test_an_array_is_the_same_track_only_at_the_same_rate(catalog):
    stereo = np.column_stack([synthesize_music(1, 4)] * 2)
    assert (
        catalog.add(stereo, **RAW).file_id == catalog.add(np.asfortranarray(stereo), **RAW).file_id
    )
    assert catalog.add(stereo, sample_rate=9000).created


@on_both
def test_threads_that_race_with_one_file_store_it_once(catalog):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(catalog.add, [flac(1)] * 4))
    assert {each.file_id for each in answers} == {1}
    assert sum(each.created for each in answers) == 1


def test_adding_again_fills_in_an_engine_under_the_same_file_id(catalog):
    catalog.add(flac(1), name="kept")
    catalog.add(flac(2))
    with pytest.raises(EngineError, match="no philips index"):
        catalog.identify(flac(1, 3), engine="philips")
    added = catalog.add(flac(1), engines=["philips"])
    assert (added.file_id, added.name, added.created) == (1, "kept", False)
    for _ in range(2):
        assert catalog.track(1).engines == ["quad", "philips"]
        result = catalog.identify(flac(1, 3, start_s=4), engine="philips")
        assert [match.file_id for match in result.matches] == found(catalog, flac(1, 8)) == [1]
        assert "only 1 of the 2 tracks" in result.warnings[0]
        catalog.merge(wait=True)
    Catalog(catalog.path).add(flac(3))
    assert catalog.track(3).engines == ["quad", "philips"]


@on_both
def test_another_process_s_changes_show_at_once(catalog):
    reader = Catalog(catalog.path, read_only=True)
    assert "empty" in reader.identify(flac(1, 8)).warnings[0]
    for seed in (1, 2):
        catalog.add(flac(seed))
    catalog.merge(wait=True)
    catalog.update(1, name="renamed")
    assert reader.identify(flac(1, 8)).matches[0].name == "renamed"
    catalog.remove(1)
    assert (found(reader, flac(1, 8)), found(reader, flac(2, 8))) == ([], [2])
    with pytest.raises(CatalogError, match="reading only"):
        reader.add(flac(3))


def test_the_cut_that_a_clip_plays_whole_comes_first_and_the_other_is_listed(catalog):
    advert = synthesize_music(1, 20)
    long, short = (catalog.add(cut, **RAW).file_id for cut in (advert, advert[300:80_000]))
    assert found(catalog, advert[:80_000], **RAW) == [short, long]
    assert found(catalog, advert, **RAW) == [long, short]
    assert found(catalog, advert[:80_000], top=1, **RAW) == [short]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (synthesize_music(1, 0.3), "too short"),
        (np.zeros(30 * SAMPLE_RATE, np.float32), "too plain"),
        (np.sin(np.arange(30 * SAMPLE_RATE) * 0.3456).astype(np.float32), "too plain"),
    ],
)
def test_a_track_that_cannot_be_found_is_stored_with_a_warning(tmp_path, samples, cause):
    added = Catalog(tmp_path).add(samples, **RAW)
    assert added.created and cause in added.warnings[0]


def test_a_jingle_is_stored_without_a_warning(tmp_path):
    assert Catalog(tmp_path).add(synthesize_music(1, 3), **RAW).warnings == []


def test_cancelled_or_failed_ingest_leaves_nothing(catalog, tmp_path):
    with pytest.raises(InterruptedError):
        catalog.add(flac(1), progress=refuse)
    with pytest.raises(LimitError):
        catalog.add(flac(1), max_duration_s=5)
    for source in (b"not audio", tmp_path / "missing.wav", tmp_path):
        with pytest.raises(AudioError):
            catalog.add(source)
    assert catalog.stats().version == 0
    assert list(catalog.path.glob("segments/*.seg")) == []


def test_a_query_that_is_too_long_points_to_scan(catalog):
    with pytest.raises(LimitError, match=r"600 seconds.*scan"):
        catalog.identify(np.zeros(601 * SAMPLE_RATE, np.int16), **RAW)


def test_wrong_options_are_named(catalog, tmp_path):
    with pytest.raises(EngineError, match="'shazam'"):
        Catalog(tmp_path / "other", engines=["shazam"])
    with pytest.raises(EngineError, match="'shazam'"):
        catalog.identify(flac(1, 2), engine="shazam")
    with pytest.raises(InvalidArgumentError, match="top"):
        catalog.identify(flac(1, 2), top=0)
    with pytest.raises(InvalidArgumentError, match="max_duration_s"):
        catalog.identify(flac(1, 2), max_duration_s="long")
    with pytest.raises(CatalogError, match="no catalog"):
        Catalog(tmp_path / "other", read_only=True)
    (tmp_path / "file").touch()
    with pytest.raises(CatalogError, match="Cannot create"):
        Catalog(tmp_path / "file")


def test_a_query_on_a_damaged_segment_names_it(catalog):
    catalog.add(flac(1))
    assert found(catalog, flac(1, 8)) == [1]
    (path,) = catalog.path.glob("segments/*.seg")
    with path.open("r+b") as file:
        file.seek(1500)
        file.write(b"\xff" * 200)
    with pytest.raises(CatalogError, match=path.name):
        catalog.identify(flac(1, 8))


def test_an_engine_works_with_the_parameters_that_the_catalog_recorded(catalog):
    def record(parameters):
        store = Store(catalog.path)
        with store.writing() as snapshot:
            store.commit(replace(snapshot.manifest, parameters={"quad": parameters}))

    record({"quads_per_second": 2})
    catalog.add(flac(1))
    assert 0 < len(Store(catalog.path).snapshot().tables("quad")[0].postings) <= 2 * 12
    record({"from_the_future": 1})
    with pytest.raises(EngineError, match=r"from_the_future.*Upgrade"):
        catalog.identify(flac(1))


def test_managing_tracks_loads_no_signal_processing(catalog):
    for seed in (1, 2):
        catalog.add(flac(seed, 4))
    script = """if True:
        import sys, fingerprint, fingerprint.catalog.metadata, fingerprint.search.formats
        assert "numpy" not in sys.modules
        catalog = fingerprint.Catalog(sys.argv[1])
        catalog.update(1, name="x"), catalog.merge(), catalog.remove(2), catalog.tracks(search="x")
        catalog.stats(), catalog.check(), catalog.backup(sys.argv[1] + "-backup")
        assert not {"numba", "scipy", "av"} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", script, catalog.path], check=True)
