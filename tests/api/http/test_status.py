from prometheus_client.parser import text_string_to_metric_families

from fingerprint import Catalog
from tests.service import HeldJob, wait_until


def scrape(service):
    """Each scrape has a new connection, which either API process may take."""
    text = service.http.get("/metrics", headers={"Connection": "close"}).text
    return {
        (sample.name.removeprefix("quadprint_"), *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_metrics_and_stats_count_every_job_whichever_process_is_asked(service, http, clip):
    wait_until(lambda: http.get("/v1/jobs?kind=identify&status=running").json()["total"] == 0)
    before = scrape(service)
    held = HeldJob(service, "identify", clip)
    jobs = [service.submit("identify", audio) for audio in (clip, clip, b"not audio")]
    during, queue = scrape(service), http.get("/v1/stats").json()["queues"]["identify"]
    assert (during["queue_depth", "identify"], during["jobs_running", "identify"]) == (3, 1)
    assert (queue["queued"], queue["running"]) == (3, 1)
    assert 0 < during["queue_oldest_seconds", "identify"] <= queue["oldest_s"]
    for job in (held.release(), *jobs):
        service.ended(job)

    for after in (scrape(service) for _ in range(4)):
        grown = {key: value - before.get(key, 0) for key, value in after.items()}
        assert grown["jobs_total", "identify", "succeeded"] == 3
        assert grown["jobs_total", "failed", "identify"] == 1
        for stage in ("upload", "queue", "run", "total"):
            assert grown["stage_seconds_count", "identify", stage] == 4
            assert grown["stage_seconds_sum", "identify", stage] > 0
        assert (after["queue_depth", "identify"], after["worker_processes", "identify"]) == (0, 1)
    assert after["catalog_tracks",] == Catalog(service.data).stats().tracks
    accepted = "http_responses_total", "202"
    wait_until(lambda: scrape(service).get(accepted, 0) >= before.get(accepted, 0) + 4)


def test_metrics_say_what_the_searches_of_jobs_and_stations_have_cost(monitored):
    def has_costs(queue):
        found = scrape(monitored.service)
        names = [("search_work_total", each) for each in ("probes", "candidates")]
        names += [("search_cpu_seconds_total", each) for each in ("analyse", "retrieve", "verify")]
        return all(found[name, *sorted([queue, label])] > 0 for name, label in names)

    wait_until(lambda: has_costs("stream"))
    monitored.client.identify(monitored.show)
    wait_until(lambda: has_costs("identify"))


def test_the_json_log_follows_a_job_from_the_api_to_its_worker(service, clip):
    job = service.ended(service.submit("identify", clip))

    def story():
        records = service.program.records()
        return {(r["part"], r["message"]) for r in records if r.get("job_id") == job["id"]}

    wait_until(lambda: story() >= {("api", "POST /v1/identify 202"), ("worker", "Job succeeded")})


def test_health_readiness_and_pages_answer(http):
    for route in ("/healthz", "/readyz", "/", "/docs", "/openapi.json"):
        assert http.get(route).status_code == 200
