"""A mix of jobs whose right answers are known, sent by clients that outlast any fault."""

import random
import time
from collections import Counter
from contextlib import suppress

import httpx

from benchmarks.service.deployments import ROUTES, Deployment, Json
from benchmarks.service.material import music
from benchmarks.service.program import PATIENCE_S, wait_until
from fingerprint import Catalog

_KNOWN = range(1, 5)
_MIX = {"known": 60, "unknown": 10, "scan": 10, "ingest": 10, "not audio": 5, "cancelled": 5}


class Traffic:
    def __init__(self, service: Deployment) -> None:
        self._service = service
        self._names = [f"known {seed}" for seed in _KNOWN]
        self.jobs: list[tuple[str, Json]] = []
        self.wrong: list[str] = []
        for seed, name in zip(_KNOWN, self._names, strict=True):
            service.add(music(seed, 30), name=name)

    def run_job(self, number: int) -> None:
        """Sends job `number`, waits for its end, and notes it in `wrong` if it is not right."""
        rng = random.Random(number)
        sort = rng.choices(list(_MIX), list(_MIX.values()))[0]
        seed = rng.choice(_KNOWN)
        kind = sort if sort in ROUTES else "identify"
        if sort == "ingest":
            self._names.append(f"job {number}")
            audio = music(100 + number % 50, 3)[:-4] + number.to_bytes(4)
        elif sort == "not audio":
            audio = b"This is a letter, and not a recording."
        else:
            audio = music(seed + 50 * (sort == "unknown"), 6, start_s=rng.randrange(0, 24, 6))
        job = self._submit(kind, audio, number)
        if sort == "cancelled":
            with suppress(httpx.TransportError):
                self._service.http.delete(f"/v1/jobs/{job['id']}")
        try:
            job = self._service.ended(job)
        except (httpx.HTTPStatusError, TimeoutError) as error:
            self.wrong.append(f"Job {number} was lost: {error}")
            return
        if not _is_right(sort, seed, job):
            self.wrong.append(f"Job {number} ({sort}) is wrong: {job}")
        self.jobs.append((sort, job | {"result": None}))

    def verdict(self) -> list[str]:
        """Prints a summary, and returns everything that is wrong."""
        catalog = Catalog(self._service.data, cache=self._service.folder / "verdict")
        stored = Counter(track.name for track in catalog.tracks(limit=10**6).tracks)
        sent = Counter(self._names)
        outcomes = Counter(f"{sort}: {job['status']}" for sort, job in self.jobs)
        print(f"{len(self.jobs):,} jobs ended: {dict(sorted(outcomes.items()))}")
        print(f"{sum(job['attempts'] > 1 for _, job in self.jobs)} took more than one attempt")
        print(f"{stored.total()} tracks stored of {sent.total()} sent")
        faults = [f"Track {name} was lost" for name in sent - stored]
        faults += [f"Track {name} was doubled" for name in stored - sent]
        return self.wrong + faults + catalog.check()

    def _submit(self, kind: str, audio: bytes, number: int) -> Json:
        def attempt() -> Json | None:
            with suppress(httpx.TransportError):
                answer = self._service.http.post(
                    ROUTES[kind],
                    content=audio,
                    params={"name": f"job {number}"},
                    headers={"Idempotency-Key": str(number)},
                )
                if answer.status_code != 503:
                    return answer.raise_for_status().json()
            time.sleep(0.2)
            return None

        return wait_until(attempt, PATIENCE_S, f"the service to accept job {number}")


def _is_right(sort: str, seed: int, job: Json) -> bool:
    if job["status"] != "succeeded":
        refused = sort == "not audio" and job["error"]["type"].endswith("unreadable-audio")
        return refused or sort == job["status"] == "cancelled"
    if sort == "ingest":
        return job["result"]["name"] == job["name"]
    file_ids = [match["file_id"] for match in job["result"]["matches"]]
    return sort != "not audio" and file_ids == ([] if sort == "unknown" else [seed])
