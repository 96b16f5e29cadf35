"""How hot loops are compiled: once, cached on disk, and without threads of their own."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities keep their meaning: kernels use them as bounds.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

# glibc hands a freed block back to the system unless it has seen a larger one freed, and the page
# faults that follow cost a query more than its arithmetic. So free one, untouched, at the start.
np.empty(16 << 20, np.uint8)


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


@intrinsic
def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


# In a kernel, `prefetch(array, index)` starts to load an element. An index out of range is ignored.
prefetch = cast(Callable[[Any, Any], None], _prefetch)
