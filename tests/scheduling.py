"""Divides the tests among pytest's workers, for `--dist loadgroup`.

A file's tests stay together, so that its fixtures are made once. Files that start a service go
first, because they are long and few, and the many short files then fill the gaps at the end.
"""

from pathlib import Path

import pytest

from benchmarks.service.deployments import Deployment

# Session fixtures that start a service. Each worker that needed one would start its own.
_SHARED_SERVICES = {"http", "monitored"}
# The tests in this folder share a browser and a service, so they stay together too.
_PAGE = Path(__file__).parent / "api/web"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    sharing = {item.path for item in items if _SHARED_SERVICES.intersection(item.fixturenames)}
    for item in items:
        file = "page" if item.path.parent == _PAGE else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("shared" if item.path in sharing else file))
    items.sort(
        key=lambda item: (
            item.path not in sharing,
            item.path.parent != _PAGE,
            not _starts_services(item.module),
        )
    )


def _starts_services(module):
    classes = (each for each in vars(module).values() if isinstance(each, type))
    return any(issubclass(each, Deployment) for each in classes)
