import pytest

from tests.service import Service, music


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service without keys. Track 1 is the piece of seed 1, and tests leave it as it is."""
    folder = tmp_path_factory.mktemp("http")
    with Service(folder, engines="quad,philips", api_processes=2) as service:
        service.add(music(1, 30), name="one.wav", metadata='{"title": "One"}')
        yield service


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def clip():
    return music(1, 8, start_s=10)
