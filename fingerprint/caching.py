"""A cached property that a fork cannot leave locked."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """Takes no lock, as in Python 3.12, so two threads may both compute the value.

    Python 3.11 has one lock for the property of all instances. If a process forked while one of
    its merges held that lock, the child would wait for it for ever.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
