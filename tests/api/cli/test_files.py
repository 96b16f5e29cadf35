"""What becomes of unusual files and sheets, from the command to the catalog and back."""

import csv
import io
from pathlib import Path

import pytest

from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music
from tests.api.cli.test_workbook import xlsx
from tests.fingerprint.audio.by_hand import id3
from tests.fingerprint.audio.encoding import FFmpeg, Pipe, Sndfile, encode
from tests.samples import SEEDS
from tests.service import music

pytestmark = pytest.mark.usefixtures("folder")


def test_a_retagged_file_is_reported_and_replace_keeps_one_track(run):
    Path("s.xlsx").write_bytes(xlsx([["File", "Track Title"], ["new.flac", "Fresh"]]))
    run("add new.flac --metadata s.xlsx")
    Path("new.flac").write_bytes(id3({b"TIT2": b"\0Retagged"}) + Path("new.flac").read_bytes())
    assert "Added 0 tracks, 1 replaced." in run("add new.flac --replace").stdout
    catalog = Catalog("quadprint-data")
    assert (catalog.stats().tracks, catalog.track(4).metadata["title"]) == (4, "Fresh")
    assert "1 already there" in run("add new.flac --replace").stdout

    Path("new.flac").write_bytes(id3({b"TIT2": b"\0Again"}) + Path("new.flac").read_bytes())
    assert "track 4" in run("add new.flac").stderr.lower()


def test_replace_refuses_files_that_would_replace_each_other(run):
    Path("battle.ogg").write_bytes(music(21, 12))
    assert "same name" in run("add battle.ogg music --replace", status=2).stderr
    assert Catalog("quadprint-data").track(1).duration == 40


@pytest.mark.parametrize(
    "forms",
    [
        (Sndfile("OGG", "VORBIS", 22_050, 1), Sndfile("OGG", "VORBIS", 22_050)),
        (FFmpeg("adts", "aac", 16_000, 1), FFmpeg("adts", "aac", 22_050, 1)),
    ],
    ids=["ogg", "aac"],
)
def test_radio_that_changes_at_the_second_song_gives_two_plays(run, forms):
    songs = (synthesize_music(SEEDS[name], 40)[:120_000] for name in ("battle.ogg", "harbour.flac"))
    data = b"".join(encode(song, 8000, form) for song, form in zip(songs, forms, strict=True))
    output = run("scan - --format csv", input=io.BufferedReader(Pipe(data))).stdout
    plays = list(csv.DictReader(io.StringIO(output)))
    assert [play["file_id"] for play in plays] == ["1", "2"]
    assert [float(play["query_start"]) for play in plays] == pytest.approx([0, 15], abs=1)
    assert [float(play["tempo_scale"]) for play in plays] == pytest.approx([1, 1], abs=0.005)
