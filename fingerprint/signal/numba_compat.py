"""Every use of numba's internals: how kernels are cached and compiled, and two instructions.

numba does not promise to keep these, so pyproject.toml has an upper bound on its version.
"""

import fcntl
import gc
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import intrinsic

# How numba's name begins for the function that unpacks a kernel's Python arguments.
_WRAPPER = "_ZN7cpython"

# A fork that inherited this lock from another thread could never load a kernel.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


def cache_by_digest(compiled: Any, digest: str, on_miss: Callable[[], None]) -> None:
    """Caches a jitted function on disk under `digest`, in place of its file's time of change.

    Only one process at a time compiles it. The others wait, and then load the result. `on_miss` is
    called before each compilation.

    Raises RuntimeError when neither the package nor the user's cache folder is writable.
    """
    until_saved, compile_it = ExitStack(), compiled.compile

    class Named(CompileResultCacheImpl):
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.locator.get_source_stamp = lambda: digest

        def get_filename_base(self, fullname: str, abiflags: str) -> str:
            return super().get_filename_base(f"{fullname}-{digest}", abiflags)

    class Cache(FunctionCache):
        _impl_class = Named

        def load_overload(self, signature: Any, context: Any) -> Any:
            # numba would first import and register everything that it can compile, which takes as
            # long as loading all the kernels. Compiled code needs only the runtime.
            rtsys.initialize(context)
            if found := self._load_overload(signature, context):
                return found
            on_miss()
            # A kernel is locked before those that it calls, so processes cannot wait in a circle.
            with suppress(OSError):
                until_saved.enter_context(_locked(f"{self._cache_file._index_path}.lock"))
            until_saved.enter_context(_compiling_quickly(context.codegen()))
            return super().load_overload(signature, context)

    def compile_and_release(signature: Any) -> Any:
        with global_compiler_lock, until_saved:
            return compile_it(signature)

    compiled._cache = Cache(compiled.py_func)
    compiled.compile = compile_and_release


def cache_folder(function: Callable[..., Any]) -> str:
    """Where kernels of the same folder as `function` are cached. It raises as `cache_by_digest`."""
    return str(FunctionCache(function).cache_path)


@contextmanager
def _locked(path: str) -> Iterator[None]:
    fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX)
        yield
    finally:
        # A process that was forked meanwhile shares the lock, so closing would not release it.
        with suppress(OSError):
            fcntl.flock(fd, fcntl.LOCK_UN)
        os.close(fd)


@contextmanager
def _compiling_quickly(codegen: Any) -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would visit again and again."""
    library_class, was_collecting = codegen._library_class, gc.isenabled()
    codegen._library_class = _Library
    gc.disable()
    try:
        yield
    finally:
        codegen._library_class = library_class
        if was_collecting:
            gc.enable()


class _Library(JITCodeLibrary):
    """Optimises a kernel as numba does, but neither its wrapper nor mere declarations."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER) and function.blocks:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not (function.is_declaration or function.name.startswith(_WRAPPER)):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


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
