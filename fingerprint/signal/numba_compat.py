"""Every use of numba's internals: the name of a kernel's cache, and two processor instructions.

numba does not promise to keep these, so pyproject.toml has an upper bound on its version.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import intrinsic


def cache_by_digest(compiled: Any, digest: str) -> None:
    """Caches a jitted function on disk under `digest`, in place of its file's time of change.

    Raises RuntimeError when neither the package nor the user's cache folder is writable.
    """

    class Named(CompileResultCacheImpl):
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.locator.get_source_stamp = lambda: digest

        def get_filename_base(self, fullname: str, abiflags: str) -> str:
            return super().get_filename_base(f"{fullname}-{digest}", abiflags)

    class Cache(FunctionCache):
        _impl_class = Named

    compiled._cache = Cache(compiled.py_func)


def _count_ones(_context: Any, word: Any) -> Any:
    """`count_ones(word)`: how many bits of an unsigned integer are set."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.cast(builder, builder.ctpop(arguments[0]), word, types.int64)

    return types.int64(word), generate


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: starts to load an element. An index out of bounds is harmless."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        option = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, option, option, option])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(function, [address, option(0), option(3), option(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


count_ones: Any = intrinsic(_count_ones)
prefetch: Any = intrinsic(_prefetch)
