"""The binary search with which engines' kernels find a key among sorted postings."""

from typing import Any

from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel


@kernel
def first_at_least(values: NDArray[Any], low: Any, high: Any, value: Any) -> int:
    """The first place in `values[low:high]` that holds `value` or more, and `high` if none does."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
