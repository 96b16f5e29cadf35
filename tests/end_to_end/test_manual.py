"""Runs the examples in the README and under docs/, each page in its own folder of sample files."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual import PAGES, blocks_of, check_command_line, command_lines, links_of, prose_of
from tests.samples import write_episode, write_samples
from tests.service import Service

DOCUMENTED_ADDRESS = "127.0.0.1:8000"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return write_samples(tmp_path_factory.mktemp("samples"))


@pytest.fixture(scope="module")
def service(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    shutil.copytree(samples / "quadprint-data", folder / "data")
    with Service(folder) as running:
        yield running


def run_shell(code, variables):
    """What the code printed. Its variables are left in the file `variables`, for the next block."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("QUADPRINT_")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    environment["no_proxy"] = "127.0.0.1"
    variables.touch()
    script = f'set -ea -o pipefail\nsource "$0"\n{code}\nexport -p > "$0"'
    done = subprocess.run(
        ["bash", "-c", script, variables],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block.runs for block in blocks_of(page))],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_the_examples_run(page, samples, service, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path / "work"))
    blocks = blocks_of(page)
    if not shutil.which("curl") and any(b.runs and "curl " in b.code for b in blocks):
        pytest.skip("needs Debian's package curl")
    if any("episode.mov" in block.code for block in blocks):
        write_episode(Path.cwd())
    namespace = {"__name__": "example"}
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        code = block.code.replace(DOCUMENTED_ADDRESS, service.url.removeprefix("http://"))
        if block.runs and block.language == "python":
            exec(compile("\n" * (block.line - 1) + code, page, "exec"), namespace)
        elif block.runs:
            printed = run_shell(code, tmp_path / "variables")
            # curl succeeds whatever the answer, so only a problem that the page shows may occur.
            for problem in re.findall(r"urn:quadprint:problem:[\w-]+", printed):
                assert following and problem in following.code, f"{code}\n{printed}"


@each_page
def test_examples_name_real_commands_and_json_parses(page):
    for block in blocks_of(page):
        if block.language == "sh":
            for words in command_lines(block.code):
                check_command_line(words)
        elif block.language == "python":
            compile(block.code, page, "exec")
        elif block.language == "json":
            json.loads(block.code)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", prose_of(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_every_page_is_linked_from_another():
    linked = {target for page in PAGES for target, _ in links_of(page) if target != page}
    assert not set(PAGES[1:]) - linked
