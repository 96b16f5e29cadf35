"""How much to spend on audio that is not found at once."""

from typing import Any

from fingerprint.errors import InvalidArgumentError
from fingerprint.parameters import Depth

EFFORTS = {"quick": Depth.FAR, "normal": Depth.RESCALED, "thorough": Depth.WIDE}


def check_effort(effort: Any) -> str:
    if not isinstance(effort, str) or effort not in EFFORTS:
        raise InvalidArgumentError(
            f"There is no effort {effort!r}. Choose from {', '.join(EFFORTS)}."
        )
    return effort
