"""Where a command does its work: on a catalog's folder or bucket, or through a service."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from api.cli.terminal import printable, warn
from fingerprint import CatalogError, Track
from fingerprint.catalog.location import Location, location_of

if TYPE_CHECKING:
    from api.cli.history import History
    from api.cli.past import LocalPast
    from api.client import Client
    from fingerprint import Catalog
    from tasks.settings import Settings


@dataclass(frozen=True)
class Target:
    """With a `server`, `data` is not used."""

    data: Path
    server: str | None = None
    api_key: str | None = field(default=None, repr=False)
    cache: Path | None = None

    @property
    def location(self) -> Location:
        return location_of(self.data)

    def open(
        self, *, write: bool = False, create: bool = False, engines: Sequence[str] | None = None
    ) -> Catalog | Client:
        """A client or a catalog. The commands use the methods that the two share.

        Only `create` makes a new catalog, with `engines`, so that a mistyped folder never gives
        an empty answer.
        """
        if self.server:
            from api.client import Client

            return Client(self.server, api_key=self.api_key)
        from fingerprint import Catalog

        if create:
            from fingerprint.engines import load_engine

            # A new catalog keeps its engines, so one that is not installed must be refused first.
            for name in engines or ():
                load_engine(name)
            return Catalog(self.data, engines=engines, cache=self.cache)
        existing = self.catalog()
        return Catalog(self.data, cache=self.cache) if write else existing

    def monitoring(self) -> AbstractContextManager[Client | History]:
        """A client, or the history of the service that uses this catalog."""
        if self.server:
            return cast("Client", self.open())
        from api.cli.history import History
        from tasks.monitoring.history.database import open_history

        catalog, settings = self.catalog(), self.settings()
        return closing(History(open_history(settings), catalog, settings))

    def past(self) -> AbstractContextManager[Client | LocalPast]:
        """A client, or the archive of the service that uses this catalog."""
        if self.server:
            return cast("Client", self.open())
        from api.cli.past import LocalPast

        self.catalog().close()
        return closing(LocalPast(self.settings()))

    def remove_tracks(self, catalog: Any, file_ids: Sequence[int]) -> None:
        """A history, if there is one, keeps the tracks' last names and metadata for its reports."""
        if self.server or not self._has_history():
            catalog.remove(*file_ids)
            return
        from tasks.monitoring.history.database import open_history
        from tasks.monitoring.history.labels import remove_tracks

        with open_history(self.settings()) as history:
            remove_tracks(history, catalog, file_ids)

    def note_changes(
        self, changes: Sequence[tuple[Track | None, Track | None]], verb: str = ""
    ) -> None:
        """Writes changes to the audit log, if there is one. Each is a track before and after.

        A service logs its own changes. These have already been made, so a failure only warns.
        """
        if self.server or not self._has_history():
            return
        from api.cli.history import note_track_changes
        from tasks.monitoring.errors import HistoryError
        from tasks.monitoring.history.database import open_history

        try:
            with open_history(self.settings()) as history:
                note_track_changes(history, changes, verb)
        except HistoryError as error:
            warn([f"The change is missing from the audit log. {error}"])

    def _has_history(self) -> bool:
        from tasks.settings import HISTORY_FILE

        return bool(self.settings().database_url) or (self.data / HISTORY_FILE).exists()

    def settings(self) -> Settings:
        """The settings that a service on this catalog would have."""
        return read_settings({"data": self.location, "cache": self.cache})

    def catalog(self) -> Catalog:
        """The catalog itself, for reading."""
        from fingerprint import Catalog

        if isinstance(self.location, Path) and not self.data.exists():
            raise CatalogError(
                f"There is no catalog at {self.data}. "
                "Make one with `quadprint add`, or name one with --data or --server."
            )
        return Catalog(self.data, read_only=True, cache=self.cache)


def all_items(read_page: Callable[..., Any], name: str, **query: Any) -> Iterator[Any]:
    """The items of every page of a listing. `name` is the page's field that holds them."""
    page = read_page(**query)
    yield from getattr(page, name)
    while page.next is not None:
        page = read_page(**query, after=page.next)
        yield from getattr(page, name)


def read_settings(flags: dict[str, Any]) -> Settings:
    """Flags that are not None win over the `QUADPRINT_*` variables."""
    from pydantic import ValidationError

    from tasks.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            name = str(problem["loc"][0]) if problem["loc"] else "*"
            source = f"--{name.replace('_', '-')}" if name in given else f"QUADPRINT_{name.upper()}"
            lines.append(printable(f"{source}: {problem['msg'].removeprefix('Value error, ')}."))
        raise click.UsageError("\n".join(lines)) from None
