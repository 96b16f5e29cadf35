import pytest

from tests.bucket import use_bucket


@pytest.fixture(params=["folder", "bucket"])
def place(request, monkeypatch, tmp_path):
    """Where to make a catalog. `f"{place}-2"` is another place of the same kind."""
    return tmp_path / "data" if request.param == "folder" else use_bucket(monkeypatch, tmp_path)


@pytest.fixture
def url(monkeypatch, tmp_path):
    return use_bucket(monkeypatch, tmp_path)
