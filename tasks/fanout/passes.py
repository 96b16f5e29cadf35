"""Identifies a clip on shards of different releases, where each shard must search by itself.

A search stops early once its clip is explained. That never happens on a shard that lacks the track,
so such a shard would spend as much on every clip as on an unknown one. Therefore all the shards
first make their cheapest pass, and the full search runs only if that fails.
"""

from collections.abc import Callable
from typing import Any

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.parameters import Depth
from tasks.jobs.options import IdentifyOptions
from tasks.jobs.process import NodeCatalog

Options = dict[str, Any]

# The option that asks a shard for the first pass. Nodes of every release know it by this name.
FIRST_PASS = "at_a_glance"


def in_two_passes(ask_all: Callable[[Options], Result], options: Options) -> Result:
    """`ask_all` has every shard search with the options that it is given, and merges."""
    # The API imports this module for its tasks' names, and must not load the kernels.
    from fingerprint.search.identify import is_explained

    # A thorough search looks for other tracks even in a clip that is explained.
    if options.get("effort") != "thorough":
        result = ask_all(options | {FIRST_PASS: True})
        if is_explained(result):
            return result
    return ask_all(options)


def first_pass(catalog: NodeCatalog, samples: Samples, options: Options) -> Result:
    """`identify` with only the first pass of each engine."""
    from fingerprint.quality.estimate import with_quality
    from fingerprint.search.identify import decode_query, identify

    asked = IdentifyOptions.model_validate(options)
    snapshot = catalog.snapshot(asked.collection)
    query = decode_query(samples, SAMPLE_RATE, None)
    result = identify(
        snapshot, query, Depth.FIRST, engine=asked.engine, top=asked.top, evidence=asked.evidence
    )
    return with_quality(result, snapshot, samples) if asked.quality else result
