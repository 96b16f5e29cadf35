"""Merges the shards' answers. Their scores are comparable, as each allows for the whole catalog."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from fingerprint import Match, Result
from fingerprint.audio import Samples
from tasks.broker.queues import Work
from tasks.jobs.options import IdentifyOptions
from tasks.jobs.process import NodeCatalog

_USUAL_TOP = IdentifyOptions.model_fields["top"].default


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
    # The API imports this module for its tasks' names, and must not load the kernels.
    from fingerprint.search.shards import Reranker

    matches = [match for answer in found for match in answer.matches]
    snapshot = catalog.snapshot(options.get("collection"))
    if work == "search":
        reranker = Reranker(snapshot, samples, matches)
        ranked = reranker.ranking()[: options.get("top", _USUAL_TOP)]
        shown = None
        if ranked and options.get("evidence"):
            drawn = {answer.matches[0].file_id: answer.evidence for answer in found}
            shown = drawn.get(ranked[0].file_id) or reranker.picture(ranked[0])
        return replace(merged, matches=ranked, evidence=shown)
    if rivals := _rivals(found):
        matches = [match for match in matches if match not in rivals]
        matches += Reranker(snapshot, samples, rivals).plays()
    return replace(merged, matches=sorted(matches, key=lambda m: (m.query_start, m.file_id)))


def _rivals(answers: Sequence[Result]) -> list[Match]:
    """The plays that overlap one from another shard by more than a crossfade does."""
    return [
        match
        for answer in answers
        for match in answer.matches
        if any(_clash(match, m) for other in answers if other is not answer for m in other.matches)
    ]


def _clash(one: Match, other: Match) -> bool:
    overlap_s = min(one.query_end, other.query_end) - max(one.query_start, other.query_start)
    shorter_s = min(each.query_end - each.query_start for each in (one, other))
    return one.collection == other.collection and 2 * overlap_s >= shorter_s


def all_warnings(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(text for result in results for text in result.warnings))
