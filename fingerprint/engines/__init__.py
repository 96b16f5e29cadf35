"""The engines by name. Each is imported on first use, because its kernels load numba.

The engine `x` is the class `Engine` in `x/engine.py`, and takes the `Parameters` in
`x/parameters.py`, which imports nothing heavy.
"""

from dataclasses import asdict
from importlib import import_module
from typing import Any

from fingerprint.engines.protocol import Engine
from fingerprint.errors import EngineError

ENGINE_NAMES = ("quad", "philips", "landmark", "sift")
DEFAULT_ENGINES = ("quad", "philips", "landmark")


def check_engine_name(name: str, *, or_auto: bool = False) -> None:
    choices = ("auto", *ENGINE_NAMES) if or_auto else ENGINE_NAMES
    if name not in choices:
        raise EngineError(f"There is no engine {name!r}. Choose from {', '.join(choices)}.")


def default_parameters(name: str) -> dict[str, Any]:
    """What a catalog records when it first uses an engine."""
    return asdict(_module(name, "parameters").Parameters())


def load_engine(name: str, parameters: dict[str, Any] | None = None) -> Engine:
    """The engine with the parameters that a catalog recorded, or with its defaults."""
    chosen = _module(name, "parameters").Parameters(**(parameters or {}))
    return _module(name, "engine").Engine(chosen)


def _module(name: str, part: str) -> Any:
    check_engine_name(name)
    return import_module(f"{__name__}.{name}.{part}")
