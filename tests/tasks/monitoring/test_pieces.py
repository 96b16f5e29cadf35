"""Scanning and keeping pieces, when things go wrong."""

import io
import time

import numpy as np
import pytest
import soxr

from benchmarks.service.monitoring.programmes import RATE, unknown
from fingerprint import CatalogError
from tasks.jobs.process import NodeCatalog
from tasks.moments import DAY_MS
from tasks.monitoring.audio import retention
from tasks.monitoring.audio.frames import Coding, Frame, pack
from tasks.monitoring.audio.listening import write_play_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError, StorageFullError
from tasks.monitoring.history import pieces
from tasks.monitoring.history.labels import remove_tracks
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.history.streams import get_stream
from tasks.monitoring.removals import RecentVersions
from tasks.monitoring.scanning import MOST_ATTEMPTS, scan_piece
from tasks.settings import Settings
from tests.tasks.monitoring.material import (
    LONG,
    SETTINGS,
    SHORT,
    HandFed,
    match,
    moment,
    plays_of,
    settings_with,
)

T = moment("2025-06-01")


def as_piece(samples):
    return pack([Frame(Coding("pcm_f32le", 16_000, 1), samples.tobytes(), len(samples) / 16_000)])


def causes(stream):
    return [each["cause"] for each in list_outages(stream.database, stream.id, start="2025-06-01")]


class Failing:
    def __init__(self, error):
        self.error = error

    def scan(self, *_, **__):
        raise self.error


def test_a_piece_that_is_lost_damaged_or_silent_is_an_outage(sqlite, storage, catalog):
    stream, noise = HandFed(sqlite), pack([Frame(Coding("mp3", 44_100, 2), b"noise", 12)])
    contents = [
        None,
        b"damaged",
        noise,
        as_piece(0 * SHORT.samples),
        as_piece(SHORT.samples),
        None,
        None,
    ]
    for number, data in enumerate(contents):
        piece = stream.record(T + 12 * number, T + 12 * number + 12)
        if data:
            storage.put(piece.name, data)
        scan_piece(sqlite, storage, catalog, SETTINGS, stream.id, piece.number)
    assert causes(stream) == ["not-scanned", "undecodable", "silence", "not-scanned"]
    (play,) = plays_of(sqlite)
    assert (play["name"], moment(play["started_at"]) - T) == (
        SHORT.name,
        pytest.approx(48, abs=0.5),
    )


def test_a_piece_is_sent_again_until_it_has_killed_its_worker_too_often(
    database, storage, monkeypatch
):
    stream, now = HandFed(database), [round(time.time() * 1000)]
    monkeypatch.setattr(pieces, "now_ms", lambda: now[0])
    piece = stream.record(T, T + 12)
    storage.put(piece.name, as_piece(SHORT.samples))

    def scan(error):
        scan_piece(database, storage, Failing(error), SETTINGS, stream.id, piece.number)

    for _ in range(2 * MOST_ATTEMPTS):
        with pytest.raises(CatalogError):
            scan(CatalogError("Not the piece's fault."))
    for _ in range(MOST_ATTEMPTS):
        with pytest.raises(SystemExit):
            scan(SystemExit())
        scan(AssertionError("The first scan may still be running."))
        assert pieces.take_overdue(database) == []
        now[0] += 61_000
        assert (pieces.take_overdue(database), pieces.take_overdue(database)) == ([piece], [])
    scan(AssertionError("It has had its attempts."))
    now[0] += DAY_MS
    assert (causes(stream), pieces.take_overdue(database)) == (["not-scanned"], [])


@pytest.fixture
def kept(database, storage):
    """Eight pieces of 1,000 bytes, of which the last two wait for their scans."""
    stream, made = HandFed(database), []
    for start in range(0, 240, 30):
        made.append(piece := stream.record(T + start, T + start + 30, size=1000))
        storage.put(piece.name, bytes(1000))
        if piece.number <= 6:
            stream.find(piece, *[match(1, T + 1, T + 9)] * (piece.number == 1))
        time.sleep(0.002)
    return stream


def numbers_kept(database, tmp_path):
    files = list((tmp_path / "audio").rglob("*.piece"))
    assert retention.kept_bytes(database) == 1000 * len(files)
    return sorted(int(each.name.partition("-")[0]) for each in files)


def test_old_audio_goes_but_not_what_a_scan_needs(database, storage, kept, tmp_path, monkeypatch):
    retention.sweep_audio(database, storage, SETTINGS)
    assert numbers_kept(database, tmp_path) == [1, 2, 3, 4, 5, 6, 7, 8]
    retention.sweep_audio(database, storage, settings_with(keep_audio_days=0))
    assert numbers_kept(database, tmp_path) == [4, 5, 6, 7, 8]
    with pytest.raises(AudioGoneError, match="keep_audio_days"):
        write_play_audio(database, storage, plays_of(database)[0]["id"], io.BytesIO())
    monkeypatch.setattr(retention, "now_ms", lambda: time.time() * 1000 + 7.1 * DAY_MS)
    retention.sweep_audio(database, storage, SETTINGS)
    assert numbers_kept(database, tmp_path) == [7, 8]


def test_the_limit_on_space_takes_the_oldest_and_at_last_leaves_an_outage(
    database, storage, kept, tmp_path
):
    retention.sweep_audio(database, storage, settings_with(max_kept_audio_mb=0.0035))
    assert (numbers_kept(database, tmp_path), causes(kept)) == ([6, 7, 8], [])
    retention.sweep_audio(database, storage, settings_with(max_kept_audio_mb=0.0001))
    assert (numbers_kept(database, tmp_path), causes(kept)) == ([], ["not-scanned"])
    assert pieces.count_waiting(database, kept.id) == 0


def test_a_folder_leaves_room_on_its_disk(tmp_path):
    with pytest.raises(StorageFullError):
        Storage(Settings(data=tmp_path, min_free_mb=1e12)).put("1/a", b"audio")


def test_audio_that_a_backup_lacks_is_not_blamed_on_retention(sqlite, storage):
    stream = HandFed(sqlite)
    stream.hear(T, T + 30, match(1, T + 1, T + 9))
    with pytest.raises(AudioGoneError, match="backup") as failure:
        write_play_audio(sqlite, storage, plays_of(sqlite)[0]["id"], io.BytesIO())
    assert "keep_audio_days" not in str(failure.value)


def air(stream, storage, catalog, samples, clock, versions=None):
    """Records and scans the samples in pieces of 12 s, and gives the state after each."""
    states = []
    for part in np.split(samples, range(12 * RATE, len(samples), 12 * RATE)):
        piece = stream.record(clock.now, clock.now + len(part) / RATE)
        storage.put(piece.name, as_piece(part))
        clock.now += len(part) / RATE
        scan_piece(stream.database, storage, catalog, SETTINGS, stream.id, piece.number, versions)
        states.append(get_stream(stream.database, stream.id)["state"])
    return states


@pytest.mark.parametrize("level_db", [-200, -60])
def test_dead_air_is_a_state_and_an_outage_with_its_true_ends(
    sqlite, storage, catalog, clock, level_db
):
    stream = HandFed(sqlite)
    stream.report(T)
    hiss = np.random.default_rng(1).normal(0, 10 ** (level_db / 20), 24 * RATE).astype(np.float32)
    samples = np.concatenate([unknown(1, 7).samples, hiss, unknown(2, 5).samples])
    assert air(stream, storage, catalog, samples, clock) == ["up", "silent", "up"]
    (outage,) = list_outages(sqlite, stream.id)
    ends = [moment(outage[key]) - T for key in ("started_at", "ended_at")]
    assert (outage["kind"], ends) == ("silent", pytest.approx([7, 31], abs=0.5))


def test_a_track_that_is_removed_before_its_piece_is_scanned_plays_until_then(
    sqlite, storage, catalog, clock, tmp_path
):
    catalog.backup(tmp_path / "catalog")
    stream, versions = HandFed(sqlite), RecentVersions()
    with NodeCatalog(tmp_path / "catalog") as own:
        versions.note(own.snapshot())
        clock.now = T + 19
        remove_tracks(sqlite, own, [1])
        clock.now = T
        versions.note(own.snapshot())
        air(stream, storage, own, LONG.samples[: 36 * RATE], clock, versions)
    (play,) = plays_of(sqlite)
    assert (play["name"], play["heard_s"]) == (LONG.name, pytest.approx(19, abs=1))
    assert play["share"] == pytest.approx(19 / 40, abs=0.03)


def test_a_song_too_fast_and_faint_to_be_retrieved_is_followed_from_piece_to_piece(
    sqlite, storage, catalog, clock
):
    stream, samples = HandFed(sqlite), soxr.resample(LONG.samples, 1.25, 1)
    noise = np.random.default_rng(0).standard_normal(24 * RATE, np.float32)
    samples[8 * RATE :] += 10 * samples.std() * noise
    assert not catalog.scan(samples[14 * RATE :], sample_rate=RATE).matches
    air(stream, storage, catalog, np.append(samples, unknown(1, 28).samples), clock)
    (play,) = plays_of(sqlite)
    assert moment(play["ended_at"]) - moment(play["started_at"]) == pytest.approx(32, abs=2)
