"""Where a catalog's files lie, and how they are replaced and deleted safely."""

import errno
import os
import re
import time
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from fingerprint.catalog.arrayfile import ArrayFile
from fingerprint.catalog.damage import explaining
from fingerprint.catalog.files import LocalFiles, sync_folder
from fingerprint.catalog.locks import locked
from fingerprint.catalog.manifest import Entry

# How long a replaced segment stays, where a reader on another host would lose it when deleted.
KEEP_REPLACED_S = 600

SEGMENT_NAME = re.compile(r"\d+-[0-9a-f]{8}\.seg")
_REPLACED = re.compile(SEGMENT_NAME.pattern + r"\.replaced-(\d+)")
# On these a deleted file stays readable for whoever has it open.
_LOCAL_FILE_SYSTEMS = frozenset(
    ("bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "ramfs", "tmpfs", "xfs", "zfs")
)


class Folder:
    """A `Storage` whose locks hold for all writers. Entries of others are left alone."""

    remote = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = path / "manifest.json"
        self.segments = path / "segments"

    def prepare(self) -> None:
        if not self.path.is_dir():
            self.path.mkdir(parents=True, exist_ok=True)
            with suppress(PermissionError):
                sync_folder(self.path.parent)

    def is_empty(self) -> bool:
        return all(each.name == "lost+found" for each in self.path.iterdir())

    def lock(self, purpose: str, *, wait: bool = True) -> AbstractContextManager[bool]:
        self.segments.mkdir(exist_ok=True)
        return locked(self.segments / f"{purpose}.lock", wait=wait)

    def has_segments(self) -> bool:
        return any(self.segments.glob("*.seg"))

    def read_manifest(self) -> bytes | None:
        with suppress(FileNotFoundError):
            # Opening the folder makes an NFS client forget which file it thought had this name.
            os.close(os.open(self.path, os.O_RDONLY | os.O_DIRECTORY))
            try:
                return self.manifest.read_bytes()
            except OSError as error:
                if error.errno != errno.ESTALE:
                    raise
                return self.manifest.read_bytes()
        return None

    def open(self, entry: Entry) -> ArrayFile:
        path = self.segments / entry.name
        with explaining("read", path):
            return ArrayFile(path, entry.seal)

    def stage(self, draft: Path, name: str) -> None:
        """A draft is already where it belongs."""

    def is_staged(self, name: str) -> bool:
        return True

    def replace_manifest(self, old: bytes | None, new: bytes, drafts: Mapping[str, Path]) -> bool:
        """Makes the segments' names durable, then the manifest that refers to them."""
        for name, segment in drafts.items():
            segment.rename(self.segments / name)
        sync_folder(self.segments)
        LocalFiles(self.path, durable=True).put(self.manifest.name, new)
        return True

    def discard(self, names: Iterable[str]) -> None:
        LocalFiles(self.segments).delete([*names])

    def release(self, named: Iterable[str]) -> None:
        """There are no copies."""

    def sweep(self, named: Iterable[str], *, thorough: bool = False) -> None:
        keep, now = set(named), int(time.time())
        shared = not _is_local(self.segments) or (self.path / "shared").exists()
        for path in list(self.segments.iterdir()):
            # A file that resists is tried again by the next sweep.
            with suppress(OSError):
                if replaced := _REPLACED.fullmatch(path.name):
                    if not shared or now - int(replaced[1]) > KEEP_REPLACED_S:
                        path.unlink()
                elif SEGMENT_NAME.fullmatch(path.name) and path.name not in keep:
                    if shared:
                        path.rename(f"{path}.replaced-{now}")
                    else:
                        path.unlink()


def _is_local(path: Path) -> bool:
    try:
        mounts = Path("/proc/self/mounts").read_text(errors="surrogateescape")
    except OSError:
        return False
    return file_system_of(path.resolve(), mounts) in _LOCAL_FILE_SYSTEMS


def file_system_of(path: Path, mounts: str) -> str | None:
    """The type of the last mount, in a table like /proc/self/mounts, that is nearest to `path`."""
    kinds = {}
    for line in filter(None, mounts.split("\n")):
        _, point, kind, *_ = line.split(" ")
        kinds[re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), point)] = kind
    return next((kinds[str(each)] for each in (path, *path.parents) if str(each) in kinds), None)
