"""Identifies a clip on shards in two rounds: a glance, and only if that fails, the full search.

A search ends once its clip is explained, which a shard without the track never sees. Left to
itself, it would spend on every clip what an unknown one costs.
"""

from collections.abc import Callable
from typing import Any

from fingerprint import Result
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.protocol import Turn
from tasks.fanout.merging import NodeCatalog
from tasks.jobs.options import IdentifyOptions

Options = dict[str, Any]


def in_rounds(ask_all: Callable[[Options], Result], options: Options) -> Result:
    """`ask_all` has every shard search with the options that it is given, and merges."""
    # The API imports this module for its tasks' names, and must not load the kernels.
    from fingerprint.catalog.answers import is_explained

    # That effort looks for other tracks even in a clip that is explained.
    if options.get("effort") != "thorough":
        result = ask_all(options | {"at_a_glance": True})
        if is_explained(result):
            return result
    return ask_all(options)


def glance(catalog: NodeCatalog, samples: Samples, options: Options) -> Result:
    """`identify` with only the first attempt of each engine."""
    from fingerprint.catalog.answers import answer, decode_query

    with_defaults = dict(IdentifyOptions.model_validate(options))
    asked = {name: with_defaults[name] for name in ("engine", "top", "quality", "evidence")}
    return answer(catalog.snapshot(), decode_query(samples, SAMPLE_RATE, None), Turn.FIRST, **asked)
