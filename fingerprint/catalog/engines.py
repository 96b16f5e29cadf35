"""A catalog's engines, loaded with the parameters that it recorded."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from fingerprint.catalog.manifest import Manifest
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines import ENGINE_NAMES, check_engine_name, default_parameters, load_engine
from fingerprint.engines.protocol import Engine
from fingerprint.errors import EngineError, InvalidArgumentError


def check_engines(names: Sequence[str]) -> list[str]:
    """The engines named, each once, in their usual order."""
    names = [names] if isinstance(names, str) else list(names)
    choices = f"Choose from {', '.join(ENGINE_NAMES)}."
    if not names:
        raise InvalidArgumentError(f"A track needs at least one engine. {choices}")
    for name in names:
        check_engine_name(name)
    return [name for name in ENGINE_NAMES if name in names]


class Engines(Mapping[str, Engine]):
    """Each is loaded when first asked for, so a query pays only for those that it reaches."""

    def __init__(self, manifest: Manifest, names: Iterable[str]) -> None:
        self._recorded = manifest.parameters
        self._names = list(names)

    def __getitem__(self, name: str) -> Engine:
        if name not in self._names:
            raise KeyError(name)
        return _load(name, json.dumps(self.parameters(name)))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def parameters(self, name: str) -> dict[str, Any]:
        return self._recorded[name] if name in self._recorded else default_parameters(name)


def searchable(snapshot: Snapshot, engine: str = "auto") -> tuple[Engines, list[str]]:
    """The engines that can answer a query, and warnings about what they cannot find."""
    coverage, tracks, manifest = snapshot.coverage, snapshot.track_count, snapshot.manifest
    names = list(coverage or manifest.engines)
    warnings = [] if tracks else [snapshot.when_empty]
    if coverage.get(engine, tracks) < tracks:
        warnings.append(
            f"The {engine} engine indexes only {coverage[engine]:,} of the {tracks:,} tracks. "
            "Add the others again to fill it in."
        )
    if engine != "auto" or len(names) == 1:
        return Engines(manifest, names), warnings
    engines, missing = installed(manifest, names)
    return engines, warnings + missing


def installed(manifest: Manifest, names: Sequence[str]) -> tuple[Engines, list[str]]:
    """Leaves out the optional engine, with a warning, if only another machine has it."""
    engines = Engines(manifest, names)
    try:
        engines.get("sift")
    except EngineError as error:
        return Engines(manifest, [name for name in names if name != "sift"]), [str(error)]
    return engines, []


@cache
def _load(name: str, parameters: str) -> Engine:
    recorded = json.loads(parameters)
    if unknown := sorted(recorded.keys() - default_parameters(name).keys()):
        raise EngineError(
            f"The catalog's {name} index has parameters that this version of quadprint does not "
            f"know: {', '.join(unknown)}. Upgrade quadprint to use it."
        )
    return load_engine(name, recorded)
