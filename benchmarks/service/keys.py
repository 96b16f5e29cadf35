"""How soon every API process refuses a revoked key, and what it costs to check a key.

    python -m benchmarks.service.keys

Each request has a connection of its own, so that all four processes get some.
"""

import tempfile
import time
from pathlib import Path
from statistics import mean, median

from api.http.key_ring import KeyRing
from benchmarks.material.console import print_table
from benchmarks.service import Cluster
from tasks.monitoring.history.database import open_history
from tasks.monitoring.history.keys import add_key
from tasks.settings import Settings

_OPERATOR = "benchmark-0123456789abcdef"
_KEYS, _ROUNDS, _WATCH_S = 1000, 3, 6.0


def last_acceptance_s(cluster: Cluster) -> float:
    """How long after its revocation a key that is in steady use was last let in."""
    made = cluster.http.post("/v1/keys", json={"name": "Leaving", "role": "read"}).json()
    headers = {"Authorization": f"Bearer {made['key']}", "Connection": "close"}
    for _ in range(100):
        cluster.http.get("/v1/me", headers=headers).raise_for_status()
    cluster.http.delete(f"/v1/keys/{made['id']}").raise_for_status()
    revoked = accepted = time.monotonic()
    while (asked := time.monotonic()) < revoked + _WATCH_S:
        if cluster.http.get("/v1/me", headers=headers).is_success:
            accepted = asked
        time.sleep(0.02)
    return accepted - revoked


def check_times_ms(settings: Settings) -> tuple[float, float]:
    """For a key that the process has just seen, and for one that it must read from the history."""
    with open_history(settings) as history:
        keys = [add_key(history, "Client", "read", "x", actor="test")["key"] for _ in range(_KEYS)]
        ring, first, again = KeyRing(settings, history), list[float](), list[float]()
        for key in keys:
            for times in (first, again):
                began = time.perf_counter()
                assert ring.holder_of(key)
                times.append(1000 * (time.perf_counter() - began))
    return mean(again), median(first)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        with Cluster(Path(name), manage_keys=_OPERATOR, api_processes=4) as cluster:
            latest_s = max(last_acceptance_s(cluster) for _ in range(_ROUNDS))
        known_ms, read_ms = check_times_ms(Settings(data=cluster.data))
    rows = [
        (f"A revoked key was last accepted after, worst of {_ROUNDS}", f"{latest_s:.2f} s"),
        ("Checking a key that is in use, mean", f"{known_ms:.3f} ms"),
        (f"Reading one of {_KEYS:,} keys from the history, median", f"{read_ms:.3f} ms"),
    ]
    print_table(("", "Measured"), rows)


if __name__ == "__main__":
    main()
