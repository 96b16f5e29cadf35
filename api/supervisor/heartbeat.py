"""The file that a node or a recorder touches to show that it is at work."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile


class Heartbeat:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.environment = {"QUADPRINT_HEARTBEAT_FILE": str(path)}
        self.restart()

    def restart(self) -> None:
        self._at_start = self._last = self._touched_at()

    def is_silent(self) -> bool:
        """Whether no beat has come since the last call. It is False until the first beat."""
        before, self._last = self._last, self._touched_at()
        return self._last == before != self._at_start

    def _touched_at(self) -> int | None:
        with suppress(OSError):
            return self._path.stat().st_mtime_ns
        return None


@contextmanager
def heartbeat_in(path: Path | None) -> Iterator[Heartbeat]:
    """Without a `path`, the file has no name, so that no crash leaves it behind."""
    if path:
        yield Heartbeat(path)
    else:
        with TemporaryFile() as file:
            yield Heartbeat(Path(f"/dev/fd/{file.fileno()}"))
