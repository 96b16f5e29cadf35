"""The quick tier, which `pytest --quick` runs. A test belongs to it unless it is slow.

A test is slow if it needs the browser, or if it starts a server for itself or for its file.
Servers that a session fixture starts are allowed, because all tests share their cost. Any other
slow test says so with `@pytest.mark.slow`, and a quick run names those that should.
"""

import os

import pytest

from benchmarks.service import Program

# The CPU time that one test of the quick tier may take, with the commands that it runs.
MOST_CPU_S = 3.0

_LEFT_OUT = "starts a server of its own"


class QuickTier:
    def __init__(self):
        self._scopes = []
        self._costly = {}

    def pytest_collection_modifyitems(self, config, items):
        slow = {item for item in items if _is_known_to_be_slow(item)}
        config.hook.pytest_deselected(items=list(slow))
        items[:] = [item for item in items if item not in slow]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self):
        start = Program.start

        def start_if_shared(program):
            if "session" not in self._scopes:
                pytest.skip(_LEFT_OUT)
            start(program)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Program, "start", start_if_shared)
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        self._scopes.append(fixturedef.scope)
        try:
            return (yield)
        finally:
            self._scopes.pop()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        began = _cpu_s()
        try:
            return (yield)
        finally:
            item.user_properties.append(("cpu_s", _cpu_s() - began))

    def pytest_runtest_logreport(self, report):
        if (cpu_s := dict(report.user_properties).get("cpu_s", 0)) > MOST_CPU_S:
            self._costly[report.nodeid] = cpu_s

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report):
        """Counts these tests with the deselected ones, so that real skips stand out."""
        if report.skipped and _LEFT_OUT in str(report.longrepr):
            return "deselected", "", ""
        return None

    def pytest_terminal_summary(self, terminalreporter):
        for name, cpu_s in self._costly.items():
            terminalreporter.line(f"{name} took {cpu_s:.1f} s of CPU. Shorten it or mark it slow.")


def _cpu_s():
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _is_known_to_be_slow(item):
    return item.get_closest_marker("slow") or "browser" in item.fixturenames
