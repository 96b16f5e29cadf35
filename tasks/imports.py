"""Makes the imports of a long-running process cheaper."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Keeps the garbage collector away from the objects of modules, which live until the exit.

    Visiting them takes a tenth of a start. In a fork, it would also copy their memory.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
