"""Compiles the kernels of every installed engine into `NUMBA_CACHE_DIR`, as for an image."""

from importlib.util import find_spec
from tempfile import TemporaryDirectory

from fingerprint import Catalog
from fingerprint.engines import DEFAULT_ENGINES, ENGINE_NAMES

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        Catalog(folder, engines=ENGINE_NAMES if find_spec("cv2") else DEFAULT_ENGINES).warm_up()
