"""Two processor instructions that numba does not offer. They can be called from kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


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
