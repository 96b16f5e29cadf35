"""Turns the paths on a command line into the files to work on."""

import json
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import BinaryIO

import click

from api.cli.phrases import counted
from api.cli.terminal import note

STANDARD_INPUT = "-"

# The page needs the same list, and can read only what is served.
_COMPANIONS = Path(__file__).parents[1] / "web/static/parts/companions.json"
_HIDDEN = re.compile(r"\.[^.]")
_CATALOG_PARTS = ("segments", "spool", "run", "audio", "archive")
_SYSTEM_FOLDERS = {".git", ".Trash", ".Trashes", "$RECYCLE.BIN", "__MACOSX", "@eaDir"}


def find_files(paths: Sequence[str], catalog: Path | None = None) -> list[str]:
    """Each path as it was given, with a folder replaced by the files below it, in order of name.

    A path that is missing or unreadable stays in the list, to fail in its turn. What the
    `catalog` keeps in its folder is left out.
    """
    files: list[str] = []
    skipped: list[str] = []
    seen = {os.path.realpath(catalog / part) for part in _CATALOG_PARTS} if catalog else set()
    for path in paths:
        if path == STANDARD_INPUT or not _is_folder(path):
            files.append(path)
            continue
        for file in _walk(path, seen):
            (skipped if _is_companion(file) else files).append(file)
    if skipped:
        others = f" and {counted(len(skipped) - 1, 'other file')}" if skipped[1:] else ""
        note(f"Skipped {skipped[0]}{others}: not audio.")
    if not files:
        raise click.ClickException("Found no audio files there.")
    if STANDARD_INPUT in files and len(files) > 1:
        raise click.UsageError("Standard input (-) cannot be combined with other paths.")
    return files


def source_of(file: str) -> str | BinaryIO:
    return sys.stdin.buffer if file == STANDARD_INPUT else file


def _is_folder(path: str | os.DirEntry[str]) -> bool:
    # Unlike Path.is_dir, this never raises, and does not take "" for the working folder.
    return os.path.isdir(path)  # noqa: PTH112


def _walk(top: str, seen: set[str]) -> Iterator[str]:
    """Follows links, and enters each folder once."""
    pending = [top]
    while pending:
        folder = pending.pop()
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            yield folder
            continue
        below = []
        for entry in entries:
            if _is_folder(entry):
                below += [] if entry.name in _SYSTEM_FOLDERS else [entry.path]
            # Opening a named pipe would wait for ever.
            elif not _is_special(entry):
                yield entry.path
        pending += reversed(below)


def _is_special(entry: os.DirEntry[str]) -> bool:
    try:
        return not stat.S_ISREG(entry.stat().st_mode)
    except OSError:
        return False


def _is_companion(file: str) -> bool:
    """Audio can have any name, so the name only raises the question."""
    listed, name = _companions(), Path(file).name
    suffix = name.rpartition(".")[2].lower() if "." in name else ""
    if name in listed["names"] or suffix in listed["suffixes_that_start_like_audio"]:
        return True
    if suffix not in listed["suffixes"] and not _HIDDEN.match(name):
        return False
    from fingerprint.audio.layout.starts import starts_as_audio

    return not starts_as_audio(file)


@cache
def _companions() -> dict[str, list[str]]:
    return json.loads(_COMPANIONS.read_bytes())
