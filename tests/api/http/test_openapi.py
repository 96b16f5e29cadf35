import subprocess
import sys

import schemathesis

from fingerprint import Catalog
from tests.service import MANAGE_KEY, Cluster, music

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
CHECKS += ",response_headers_conformance,response_schema_conformance,ignored_auth"


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(tmp_path):
    catalog = Catalog(tmp_path / "data", engines=["quad"])
    for seed in range(3):
        catalog.add(music(seed, 3))
    with Cluster(tmp_path, manage_keys=MANAGE_KEY, max_wait_s=0.01) as cluster:
        cluster.report(cluster.start_node())
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{cluster.url}/openapi.json"]
        command += ["--checks", CHECKS, "--header", f"Authorization: Bearer {MANAGE_KEY}"]
        command += ["--phases", "coverage,fuzzing", "--max-examples", "6", "--seed", "1"]
        command += ["--generation-database", "none", "--request-timeout", "120"]
        command += ["--suppress-health-check", "all"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        jobs = cluster.http.get("/v1/jobs?limit=1000").json()["jobs"]
        assert len(jobs) > 20
        for job in map(cluster.ended, jobs):
            # No upload is audio, but a job without an upload may succeed.
            assert (job.get("operation") and not job["error"]) or job["error"]["status"] == 422


def test_real_results_have_the_shapes_that_the_document_gives(service, http, clip):
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    for kind, audio, options in (
        ("identify", clip, {"quality": True, "evidence": True}),
        ("ingest", music(1, 30), {}),
    ):
        job = service.submit(kind, audio, **options)
        answer = http.get(f"/v1/jobs/{job['id']}?wait=200")
        assert answer.json()["status"] == "succeeded"
        schema["/v1/jobs/{id}"]["GET"].validate_response(answer)
