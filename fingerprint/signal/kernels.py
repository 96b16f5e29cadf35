"""How hot loops are compiled: once, cached on disk, and without threads of their own."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities keep their meaning: kernels use them as bounds.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

# glibc hands a freed block back to the system unless it has seen a larger one freed, and the page
# faults that follow cost a query more than its arithmetic. So free one, untouched, at the start.
np.empty(16 << 20, np.uint8)


def kernel(function: Function) -> Function:
    """Compiles `function` with numba.

    A cached kernel is rebuilt only when its own file changes. So what it takes from other files
    must be settled: the storage format's constants, `instructions` and `first_at_least`.
    """
    compile_it = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    compiled = compile_it(function)
    # Raised when neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)
