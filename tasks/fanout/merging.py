"""Makes one answer of those of the shards. Scores count the whole catalog, so they compare."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from fingerprint import Catalog, Result
from fingerprint.audio import Samples
from fingerprint.catalog.snapshot import Snapshot
from tasks.fanout.shards import Work
from tasks.jobs.options import IdentifyOptions

_USUAL_TOP = IdentifyOptions.model_fields["top"].default


class NodeCatalog(Catalog):
    def snapshot(self) -> Snapshot:
        return self._store.snapshot()


def merge(
    catalog: NodeCatalog,
    work: Work,
    samples: Samples,
    answers: Sequence[Result],
    options: dict[str, Any],
) -> Result:
    found = [answer for answer in answers if answer.matches]
    merged = replace((found or answers)[0], warnings=all_warnings(answers))
    if len(found) < 2:
        return merged
    matches = [match for answer in found for match in answer.matches]
    if work != "search":
        matches.sort(key=lambda match: (match.query_start, match.file_id))
        return replace(merged, matches=matches)
    matches.sort(key=lambda match: (-match.score, match.file_id))
    # Each shard has drawn its own best match.
    pictures = {answer.matches[0].file_id: answer.evidence for answer in found}
    top = options.get("top", _USUAL_TOP)
    return replace(merged, matches=matches[:top], evidence=pictures.get(matches[0].file_id))


def all_warnings(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(text for result in results for text in result.warnings))
