"""Chooses among a catalog's engines: the cheapest likely one first, the others only if need be."""

from collections.abc import Callable, Mapping, Sequence

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines import ENGINE_NAMES, check_engine_name
from fingerprint.engines.protocol import Candidate, Engine
from fingerprint.engines.table import Table, build_table
from fingerprint.errors import EngineError
from fingerprint.signal.synthesis import synthesize_music

LONGEST_QUERY_S = 600

# Below this score a match stands, but the next engine gets the chance to find a better one.
_CONFIDENT_SCORE = 0.65

Tables = Callable[[str], Sequence[Table]]


def find_candidates(
    samples: Samples, engines: Mapping[str, Engine], tables: Tables, engine: str = "auto"
) -> tuple[str, list[Candidate]]:
    """The engine that answered, and its candidates, best first."""
    answered, best = engine, list[Candidate]()
    for name in _engines_to_try(engines, engine):
        found = engines[name].search(samples, tables(name))
        if found and (not best or found[0].score > best[0].score):
            answered, best = name, found
        if best and best[0].score >= _CONFIDENT_SCORE:
            break
    return answered, best


def warm_up(engines: Mapping[str, Engine]) -> None:
    """Compiles, or loads, every kernel by indexing a piece of music and searching for it."""
    music = synthesize_music(0, 8)
    for engine in engines.values():
        extractor = engine.extractor()
        extractor.feed(music)
        table = build_table([1], [len(music) / SAMPLE_RATE], [extractor.finish()])
        engine.search(music[SAMPLE_RATE:], [table])
        engine.search(synthesize_music(1, 4), [table])


def _engines_to_try(engines: Mapping[str, Engine], engine: str) -> list[str]:
    if engine == "auto":
        return [name for name in ENGINE_NAMES if name in engines]
    check_engine_name(engine, or_auto=True)
    if engine not in engines:
        raise EngineError(
            f"This catalog has no {engine} index, only {', '.join(engines)}. "
            f"Add the recordings again with the engine {engine} to fill it in."
        )
    return [engine]
