"""The catalog, the spool and the embedded Redis share one small disk, which fills up."""

from pathlib import Path

import pytest

from tests.service import HeldJob, Service, after_mounting, code_of, refusal, wait_until


@pytest.fixture
def service(tmp_path):
    (tmp_path / "data").mkdir()
    prefix = after_mounting("-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path / "data")
    with Service(tmp_path, prefix=prefix, engines="quad", lease_s=3, min_free_mb=1) as service:
        yield service


def test_a_full_disk_gives_clear_errors_and_loses_nothing(service, batch):
    data = Path(f"/proc/{service.program.pid}/root{service.data}")
    audio, name = batch.new_track()
    ingest = HeldJob(service, "ingest", audio, name=name, spool=data / "spool")
    identify = HeldJob(service, "identify", batch.clip(), spool=data / "spool")
    for _ in range(8):
        batch.expect(service.submit("identify", batch.clip()))
    with pytest.raises(OSError, match="No space"):
        (data / "filler").write_bytes(bytes(8 << 20))

    answer = service.http.post("/v1/identify", content=batch.clip())
    assert refusal(answer) in ((503, "storage-full"), (503, "redis-unavailable"))
    assert service.http.get("/readyz").status_code == 503
    # Redis writes its nodes' reports, so it soon meets the full disk too.
    wait_until(lambda: "MISCONF" in service.program.log)
    ingest.release()
    batch.expect(identify.release())
    wait_until(lambda: service.program.log.count("Holding the job") == 2)

    (data / "filler").unlink()
    error = service.ended(ingest.job)["error"]
    assert code_of(error) == "catalog-error" and "No space" in error["detail"]
    wait_until(lambda: service.http.get("/readyz").status_code == 200)
    assert service.add(audio, name=name)["created"]
    batch.verify(data)
