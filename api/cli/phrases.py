"""Times, factors and tracks in the words that tables use."""

from collections.abc import Mapping
from typing import Any

from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.results import Match


def clock(seconds: float) -> str:
    """1:03, or 2:01:03."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def span(start_s: float, end_s: float) -> str:
    return f"{clock(start_s)}-{clock(end_s)}"


def change(factor: float) -> str:
    """+8.0% for 1.08. A change too small to tell from an error of measurement is "same"."""
    return "same" if abs(factor - 1) < 0.002 else f"{factor - 1:+.1%}"


def doubt(match: Match) -> str:
    """Why a person should check this match, or nothing."""
    if match.tied_with:
        return f"tied with {', '.join(map(str, match.tied_with))}"
    return "uncertain" if match.uncertain else ""


def collection_label(name: str) -> str:
    """Nothing for `default`, so that a catalog without collections gets no column for them."""
    return "" if name == DEFAULT_COLLECTION else name


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def size(byte_count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if byte_count < 1000:
            return f"{byte_count:.{0 if unit == 'bytes' else 1}f} {unit}"
        byte_count /= 1000
    return f"{byte_count:.1f} TB"


def track_label(name: str, metadata: Mapping[str, Any]) -> str:
    """Artist and title where the track has a title, or else its name."""
    if not metadata.get("title"):
        return name
    return " - ".join(str(metadata[key]) for key in ("artist", "title") if metadata.get(key))
