"""Fetches the corpus's music and speech from Debian's packages, without installing them."""

import fnmatch
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from benchmarks.material.commands import run

CATALOG_PACKAGES = (
    "asc-music",
    "asterisk-moh-opsound-wav",
    "drascula-music",
    "hyperrogue-music",
    "nexuiz-music",
    "planetblupi-music-ogg",
    "singularity-music",
    "warmux-data",
    "warzone2100-music",
    "wesnoth-1.16-music",
)
UNKNOWN_PACKAGES = ("extremetuxracer-data", "lincity-ng-data", "supertux-data", "xmoto-data")
# Tracks that share a recording. Naming either one is right.
VERSIONS = (
    ("drascula.track1.ogg", "drascula.track30.ogg"),
    ("warmux.Olivier_Militon.-.Apnee.ogg", "warmux.Olivier_Militon.-.Apnee2.ogg"),
)

_SPEECH_PACKAGE = "asterisk-core-sounds-en-wav"
_REMAKES = ("*_enhanced.*", "*-old.*", "*_old.*", "*_revisited.*")
_SHORTEST_TRACK_S = 45
_SMALLEST_TRACK_BYTES = 250_000


def collect_music(package: str, into: Path) -> list[Path]:
    """Copies a package's tracks, byte for byte."""
    tracks = []
    with unpacked(package) as folder:
        for path in sorted(folder.rglob("*")):
            if path.suffix not in (".ogg", ".opus", ".mp3", ".wav") or path.is_symlink():
                continue
            stem = path.parent.name if path.stem == "song" else path.stem
            name = re.sub(r"[^\w.-]", "_", f"{package.split('-')[0]}.{stem}{path.suffix}")
            is_remake = any(fnmatch.fnmatch(name, pattern) for pattern in _REMAKES)
            if is_remake or path.stat().st_size < _SMALLEST_TRACK_BYTES or (into / name).exists():
                continue
            if soundfile.info(path).duration >= _SHORTEST_TRACK_S:
                tracks.append(Path(shutil.copy(path, into / name)))
    return tracks


def collect_speech(target: Path, rate: int) -> None:
    with unpacked(_SPEECH_PACKAGE) as folder:
        prompts = sorted(path for path in folder.rglob("*.wav") if path.name[:3] in ("vm-", "dem"))
        run("sox", "-R", *prompts, "-r", rate, target)


@contextmanager
def unpacked(package: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run("apt-get", "download", package, cwd=folder)
        (archive,) = folder.glob("*.deb")
        run("dpkg-deb", "-x", archive, folder)
        for inner in list(folder.rglob("*.pk3")):
            if not inner.is_symlink():
                with zipfile.ZipFile(inner) as bundle:
                    bundle.extractall(inner.with_suffix(""))
        yield folder
