"""The archive of live stations: keeping it, rescanning it, and filling its outages."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from fingerprint.archive import ROW_S
from fingerprint.archive.chunks import OVERLAP_MS, chunk_of
from fingerprint.archive.links import find_links
from fingerprint.archive.reader import Archive
from fingerprint.archive.repeats import Repeat, find_repeats
from fingerprint.archive.rescan import Sought, rescan
from fingerprint.archive.segments import Chunk, Segment, pack_segment
from fingerprint.archive.times import Airing, Times
from fingerprint.catalog.store import Store
from fingerprint.engines.landmark.peaks import unpack
from fingerprint.signal.synthesis import synthesize_music
from tasks.jobs.process import NodeCatalog
from tasks.moments import to_ms
from tasks.monitoring.archive import rescans
from tasks.monitoring.archive.keeping import tend_archive
from tasks.monitoring.archive.repeat_search import search_repeats
from tasks.monitoring.archive.repeats import list_repeats
from tasks.monitoring.audio.frames import Coding, Frame, pack
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.filling import fill
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.scanning import scan_piece
from tasks.settings import Settings
from tests import bucket, searching
from tests.tasks.monitoring.material import SETTINGS, HandFed, moment, plays_of

T, RATE, PIECE_S = moment("2025-06-01"), 8000, 11
STORED = Path(__file__).parents[2] / "fixtures/archive-1"
music = cache(synthesize_music)
LONG = music(51, 14)
SHORT = LONG[: 7 * RATE]


def ignore(share):
    pass


def air(database, storage, catalog, *parts, keep_audio=False):
    """A station whose pieces are scanned. Its audio is then deleted, unless it is to be kept."""
    stream, samples, names = HandFed(database), np.concatenate(parts).astype(np.float32), []
    for at in range(0, len(samples), PIECE_S * RATE):
        own = samples[at : at + PIECE_S * RATE]
        piece = stream.record(T + at / RATE, T + (at + len(own)) / RATE)
        frame = Frame(Coding("pcm_f32le", RATE, 1), own.tobytes(), len(own) / RATE)
        storage.put(piece.name, pack([frame]))
        scan_piece(database, storage, catalog, SETTINGS, stream.id, piece.number)
        names.append(piece.name)
    for name in () if keep_audio else names:
        storage.delete(name)


def archive_of(chunks):
    """In memory, with a segment for each pair of a station and a chunk."""
    packed = [pack_segment(station, [chunk]) for station, chunk in chunks]
    files = {name: data for _, own in packed for name, data in own.items()}
    return Archive([segment for segment, _ in packed], files.get)


def rescan_for(database, storage, catalog, *file_ids, progress=ignore):
    snapshot = Store(catalog.path, read_only=True).snapshot()
    return rescans.rescan(database, storage, snapshot, progress, file_ids=file_ids)


def aired(database):
    ends = ("started_at", "ended_at")
    return [(p["file_id"], *(moment(p[key]) - T for key in ends)) for p in plays_of(database)]


@pytest.fixture
def own(tmp_path):
    with NodeCatalog(tmp_path / "catalog", engines=["quad", "landmark"]) as catalog:
        yield catalog


@pytest.mark.parametrize("in_bucket", [False, True])
def test_a_fast_play_is_found_once_without_audio_until_the_archive_expires(
    database, storage, own, clock, in_bucket, monkeypatch, tmp_path
):
    if in_bucket:
        storage = Storage(Settings(data=bucket.use_bucket(monkeypatch, tmp_path)))
    fast = synthesize_music(51, 14 / 1.03, tempo=1.03, pitch=1.03)
    air(database, storage, own, music(1, 5), fast, music(2, 4))
    own.add(LONG, sample_rate=RATE)
    assert rescan_for(database, storage, own)["plays_added"] == 1
    clock.now += 600
    tend_archive(database, storage, SETTINGS)
    again = rescan_for(database, storage, own)
    assert (again["plays_found"], again["plays_added"], again["warnings"]) == (1, 0, [])
    assert aired(database) == [pytest.approx((1, 5, 18.6), abs=0.5)]
    clock.now += 91 * 86_400
    tend_archive(database, storage, SETTINGS)
    assert "has nothing" in rescan_for(database, storage, own)["warnings"][0]
    assert not storage.archive._files.listing()


def test_each_cut_of_an_advert_gets_its_own_airings(sqlite, storage, own, clock):
    own.add(SHORT, sample_rate=RATE)
    air(sqlite, storage, own, music(1, 3), SHORT, music(2, 18), LONG, music(3, 30))
    assert [file_id for file_id, *_ in aired(sqlite)] == [1, 1]
    own.add(LONG, sample_rate=RATE)
    rescan_for(sqlite, storage, own, 2)
    assert aired(sqlite) == [pytest.approx(each, abs=0.5) for each in ((1, 3, 10), (2, 28, 42))]


def test_a_rescan_that_is_stopped_anywhere_loses_and_doubles_nothing(sqlite, storage, own, clock):
    air(sqlite, storage, own, SHORT, music(1, 4), SHORT, music(2, 4), SHORT)
    own.add(SHORT, sample_rate=RATE)
    for limit in (0.5, 0.75, 0.85):

        def stop(share, limit=limit):
            if share > limit:
                raise InterruptedError

        with pytest.raises(InterruptedError):
            rescan_for(sqlite, storage, own, progress=stop)
    assert 0 < len(aired(sqlite)) < 3
    rescan_for(sqlite, storage, own)
    assert aired(sqlite) == [pytest.approx((1, at, at + 7), abs=0.5) for at in (0, 11, 22)]


def test_a_repeat_has_its_own_ends_though_two_airings_share_a_neighbour(
    database, storage, own, clock
):
    neighbour = music(52, 6)
    air(database, storage, own, music(1, 2), SHORT, neighbour, music(2, 2))
    air(database, storage, own, music(3, 3), SHORT, neighbour, music(4, 2))
    air(database, storage, own, music(5, 2.5), SHORT, music(6, 3))
    for added in (2, 0):
        assert search_repeats(database, storage, ignore)["repeats_added"] == added
    found = [
        (e["airings"], e["duration"]) for e in list_repeats(database, min_airings=2)["repeats"]
    ]
    assert found == [pytest.approx(each, abs=0.6) for each in ((3, 7), (2, 6))]


def test_a_repeat_keeps_its_slower_airing_and_takes_nothing_of_a_more_frequent_neighbour():
    fast, neighbour = synthesize_music(51, 14 / 1.03, tempo=1.03, pitch=1.03), music(52, 6)
    programmes = (fast, neighbour), (fast, music(1, 3)), (LONG,), (neighbour,), (neighbour,)
    chunks = [chunk_of(each, 0, 0, len(each) // 8) for each in map(np.concatenate, programmes)]
    repeats = find_repeats(archive_of(enumerate(chunks)), Times(), ignore)
    found = [(len(each.airings), each.duration) for each in repeats]
    assert found == [pytest.approx(each, abs=0.6) for each in ((3, 13.6), (3, 6))]


def test_a_piece_that_loops_for_long_is_no_repeat_of_itself():
    """Only the keys are read. The loop lasts 1,000 rows, and the advert 100."""
    rng = np.random.default_rng(0)
    loop, advert, other = (
        rng.integers(1, 1 << 26, (rows, 12), np.uint32) for rows in (1000, 100, 3000)
    )
    keys = np.concatenate((advert, loop, loop, loop, loop, other, advert))
    archive = archive_of([(1, Chunk(0, keys.tobytes(), b""))])
    links = find_links(archive, Times().open_rows, lambda: None)
    assert links and all(each.lag_s == pytest.approx(7100 * ROW_S, abs=0.1) for each in links)


@pytest.mark.parametrize(
    ("starts_s", "is_loop"),
    [
        ((0, 25, 50, 75, 1400), True),
        ((0, 25, 1400, 1425), False),
        ((0, 300, 600, 900, 1200), False),
        ((0, 25, 50, 3600, 3625, 3650, 7200, 7225, 7250), False),
    ],
)
def test_a_loop_is_told_from_an_advert_that_airs_in_pairs_or_very_often(starts_s, is_loop):
    airings = [Airing(1, each, each + 20) for each in starts_s]
    assert Repeat(20, None, airings).is_loop == is_loop


def test_a_damaged_file_is_named_and_passed_over(sqlite, storage, own, clock, tmp_path):
    air(sqlite, storage, own, SHORT)
    clock.now += 600
    tend_archive(sqlite, storage, SETTINGS)
    (path,) = tmp_path.glob("archive/*/*.levels")
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    own.add(SHORT, sample_rate=RATE)
    assert path.name in rescan_for(sqlite, storage, own)["warnings"][0]


def test_a_rescan_verifies_on_the_audio_while_that_is_kept(sqlite, storage, own, clock, tmp_path):
    air(sqlite, storage, own, music(1, 8), SHORT, music(2, 3), keep_audio=True)
    clock.now += 600
    tend_archive(sqlite, storage, SETTINGS)
    next(tmp_path.glob("archive/*/*.levels")).unlink()
    own.add(LONG, sample_rate=RATE)
    rescan_for(sqlite, storage, own)
    assert aired(sqlite) == [pytest.approx((1, 8, 15), abs=0.2)]


def test_a_jingle_without_any_key_is_found_even_across_two_segments():
    sound, jingle = music(1, 20) + 0.2 * music(2, 20), music(53, 4)
    sound[8 * RATE : 12 * RATE] += 0.5 * jingle
    chunks = chunk_of(sound, 0, 0, 10_000), chunk_of(sound, 0, 10_000 - OVERLAP_MS, 20_000)
    archive = archive_of((1, each._replace(keys=bytes(len(each.keys)))) for each in chunks)
    sought = Sought.of(1, 4, searching.extract("landmark", jingle).rows)
    (scene,) = rescan(archive, [sought], ignore)
    assert [(e.query_start, e.query_end) for e in scene.plays] == [pytest.approx((8, 12), abs=0.5)]


def test_the_peaks_of_noise_are_restored_from_its_keys():
    noise = np.random.default_rng(0).standard_normal(4 * RATE, np.float32) / 10
    _, levels = archive_of([(1, chunk_of(noise, 0, 0, 4000))]).levels(1, 0, 4)
    peaks = unpack(searching.extract("landmark", noise).rows)
    rises = (levels - uniform_filter1d(levels, 11, axis=1))[
        peaks.frames, peaks.bins.round().astype(int)
    ]
    assert np.mean(rises[peaks.ranks < 6] > 4) > 0.9


def test_a_recording_fills_only_its_part_of_an_outage(database, clock):
    stream = HandFed(database)
    stream.hear(T, T + 30)
    clock.now += 900
    stream.hear(T + 600, T + 630)
    for filled_s in (70, 0):
        with database.writing() as connection:
            assert fill(connection, stream.id, to_ms(T + 20), to_ms(T + 100)) == 1000 * filled_s
    with database.writing() as connection:
        fill(connection, stream.id, to_ms(T - 300), to_ms(T - 200))
    outages = list_outages(database, stream.id, start="2025-05-31", end="2025-06-01T00:10")
    spans = [(moment(e["started_at"]) - T, moment(e["ended_at"]) - T) for e in outages]
    assert spans == [(-200, 0), (100, 600)]


def test_the_stored_archive_and_fingerprint_file_of_version_1_are_read(own):
    """Both hold the first 6 s of the piece of seed 51, and the archive's begins at row 1,000."""
    rows = searching.extract("landmark", LONG).rows
    archive = Archive(
        [Segment(1, 1000, 1024, "station")], lambda name: (STORED / name).read_bytes()
    )
    (scene,) = rescan(archive, [Sought.of(1, 14, rows)], ignore)
    assert [(e.query_start, e.query_end) for e in scene.plays] == [
        pytest.approx((256, 262), abs=0.5)
    ]
    own.add(STORED / "clip.qfp")
    own.add(LONG, sample_rate=RATE)
    assert {match.file_id for match in own.identify(STORED / "clip.qfp").matches} == {1, 2}
