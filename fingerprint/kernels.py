"""How hot loops are compiled: once, cached on disk, and without threads of their own."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities keep their meaning: kernels use them as bounds.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compiles `function` with numba.

    A cached kernel is rebuilt only when its own file changes, so a kernel calls only kernels of its
    own file. From other files it reads only constants that the storage format fixes.
    """
    compile_it = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    compiled = compile_it(function)
    # Raised when neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)
