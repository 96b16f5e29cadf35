"""How much to spend on audio that is not found at once."""

from typing import Any

from fingerprint.engines.protocol import Turn
from fingerprint.errors import InvalidArgumentError

# Each with the last of the engines' turns that it takes.
EFFORTS = {"quick": Turn.FAR, "normal": Turn.RESCALED, "thorough": Turn.WIDE}


def check_effort(effort: Any) -> str:
    if not isinstance(effort, str) or effort not in EFFORTS:
        raise InvalidArgumentError(
            f"There is no effort {effort!r}. Choose from {', '.join(EFFORTS)}."
        )
    return effort


def last_turn(effort: str) -> Turn:
    return EFFORTS[check_effort(effort)]
