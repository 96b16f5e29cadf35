"""Reads the code blocks of the README, CONTRIBUTING.md and the pages under docs/."""

import re
import shlex
import textwrap
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from api.cli import quadprint

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(
    r"(?P<excuse><!-- not run: .+ -->\s*)?^ *```(?P<language>\w*)\n(?P<code>(?s:.*?))^ *```$",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Block:
    """`sh` and `python` blocks run, unless `<!-- not run: why -->` stands above them."""

    line: int
    language: str
    code: str
    runs: bool


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            text.count("\n", 0, found.start("code")) + 1,
            found["language"],
            textwrap.dedent(found["code"]),
            found["language"] in ("sh", "python") and not found["excuse"],
        )
        for found in _BLOCK.finditer(text)
    ]


def prose_of(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def links_of(page):
    """The file and the anchor, which may be empty, of each link within the project."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path if path else page).resolve(), anchor


def command_lines(code):
    """The words of each line of shell code that calls quadprint."""
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if "quadprint " in line]


def check_command_line(words):
    """Asserts that a call of quadprint among these words names a real command and its flags."""
    for index, word in enumerate(words[:-1]):
        before = words[index - 1] if index else "|"
        if Path(word).name != "quadprint" or not (before in ("|", "&&", "exec") or "=" in before):
            continue
        name, *rest = takewhile(lambda each: each not in ("|", "&&", ">"), words[index + 1 :])
        if name in ("--help", "--version"):
            continue
        assert name in quadprint.commands, f"There is no command in {words}"
        command = quadprint.commands[name]
        if hasattr(command, "commands") and rest != ["--help"]:
            assert rest[0] in command.commands, f"There is no command in {words}"
            command = command.commands[rest[0]]
        flags = {flag for option in command.params for flag in option.opts}
        used = {each.partition("=")[0] for each in rest if each.startswith("--")}
        assert used <= flags | {"--help"}, f"There is no such flag in {words}"
