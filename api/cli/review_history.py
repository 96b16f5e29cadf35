"""The part of `History` that reviews plays and writes documents."""

from collections.abc import Sequence
from typing import Any, BinaryIO

from api.schemas import parse
from api.schemas.monitoring import Decided, DecidedPlay
from api.schemas.reports import DecisionPage, Exported, Layout
from fingerprint import Catalog
from tasks.monitoring.documents import layouts
from tasks.monitoring.documents.exports import write_document
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.review import decisions, log


class ReviewHistory:
    _database: Database
    _catalog: Catalog
    _user: Caller
    # Where the service answers, for the links in documents.
    _base_url: str

    def update_play(self, play_id: str, **changes: Any) -> DecidedPlay:
        return _one(
            decisions.change_plays(self._database, self._catalog, self._user, [play_id], **changes)
        )

    def update_plays(self, play_ids: Sequence[str], **changes: Any) -> Decided:
        outcome = decisions.change_plays(
            self._database, self._catalog, self._user, play_ids, **changes
        )
        return parse(Decided, outcome)

    def add_play(self, **fields: Any) -> DecidedPlay:
        return _one(decisions.add_play(self._database, self._catalog, self._user, **fields))

    def decisions(self, **options: Any) -> DecisionPage:
        return parse(DecisionPage, log.list_decisions(self._database, self._user, **options))

    def undo(self, decision_id: int) -> Decided:
        return parse(Decided, decisions.undo(self._database, self._user, decision_id))

    def export(
        self, document: str, file: BinaryIO, *, layout: str | None = None, **asked: Any
    ) -> Exported:
        options = layouts.with_layout(self._database, self._user, document, layout, asked)
        options |= {"catalog": self._catalog, "base_url": self._base_url}
        return parse(Exported, write_document(self._database, document, file, **options))

    def save_layout(self, name: str, **options: Any) -> Layout:
        return parse(Layout, layouts.save_layout(self._database, self._user, name, **options))

    def layouts(self) -> list[Layout]:
        return [parse(Layout, each) for each in layouts.list_layouts(self._database, self._user)]

    def remove_layout(self, name: str) -> None:
        layouts.remove_layout(self._database, self._user, name)


def _one(outcome: dict[str, Any]) -> DecidedPlay:
    return parse(DecidedPlay, outcome["plays"][0] | {"decision_id": outcome["decision_id"]})
