from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.schemas import parse
from api.schemas.service import JobPage
from tasks.jobs.attempt import JobAttempt
from tasks.jobs.listing import list_jobs, queue_states
from tasks.jobs.record import STATUSES
from tasks.problems import ServiceError
from tasks.settings import KINDS
from tests.service import code_of, wait_until


def page(store, **changes):
    everything = {"owner": None, "kinds": KINDS, "statuses": STATUSES, "after": None, "limit": 100}
    return parse(JobPage, list_jobs(store.redis, **everything | changes))


def test_a_job_keeps_its_progress_while_it_waits(store, monkeypatch):
    monkeypatch.setattr("tasks.jobs.attempt._REPORT_EVERY_S", 0)
    process = SimpleNamespace(store=store, catalog=None, holder="a", heartbeat=lambda: None)
    attempt = JobAttempt(job := store.claim(store.put(), "a"), process, None)
    attempt.report(0.5)
    attempt.tick()
    assert store.get(job.id).progress == 0.5


def test_a_second_message_cannot_start_a_job_again(store):
    job_id = store.put()
    assert store.claim(job_id, "a").options == {"top": 2}
    assert store.claim(job_id, "b") is None
    store.succeed(job_id, {"matches": []})
    assert store.claim(job_id, "b") is None
    assert store.get(job_id).attempts == 1


def test_the_first_ending_wins_and_deletes_the_upload(store):
    job_id = store.put()
    store.claim(job_id, "a")
    store.drop(job_id)
    store.succeed(job_id, {"matches": []})
    assert (store.get(job_id).status, store.get(job_id).result) == ("cancelled", None)
    assert not store.spool.path(job_id).exists()
    assert not store.report(job_id, "a", 0.5)


def test_a_task_that_is_no_job_gets_its_result_and_keeps_a_success(store):
    store.fail("other", "", "internal-error", "no")
    store.succeed("other", 1)
    store.fail("other", "", "internal-error", "late")
    assert store._app.AsyncResult("other").result == 1


def test_a_holder_that_lost_its_job_cannot_fail_it_but_its_result_counts(store):
    job_id = store.put()
    store.claim(job_id, "a")
    store.release(job_id, "a", "its node fell silent")
    store.claim(job_id, "b")
    store.fail(job_id, "a", "internal-error", "late")
    store.release(job_id, "a", "again")
    assert not store.report(job_id, "a", 0.9)
    assert (store.get(job_id).status, store.get(job_id).progress) == ("running", 0)
    store.succeed(job_id, {"matches": []})
    assert store.get(job_id).result == {"matches": []}


def test_attempts_are_bounded_and_a_drain_costs_none(store):
    job_id = store.put()
    for blameless in (False, True, True, False, True, False):
        assert store.claim(job_id, "a")
        store.release(job_id, "a", "its worker died", blameless=blameless)
    error = store.get(job_id).error
    assert code_of(error) == "worker-lost"
    assert error["detail"] == "Gave up on clip.wav after 3 attempts. In the last, its worker died."


def test_a_job_that_lost_its_worker_goes_to_the_front(store):
    first, second = store.put(), store.put()
    store.claim(store.take_message(), "a")
    store.release(first, "a", "its worker died")
    assert [store.take_message(), store.take_message()] == [first, second]


def test_a_running_ingest_is_cancelled_only_if_it_has_not_committed(store):
    stopped, committed = store.put("ingest"), store.put("ingest")
    for job_id in (stopped, committed):
        store.claim(job_id, "a")
        store.drop(job_id)
        assert store.get(job_id).status == "running"
    assert not store.report(stopped, "a", 0.5)
    store.drop(stopped, "a")
    store.succeed(committed, {"file_id": 1})
    assert [store.get(stopped).status, store.get(committed).status] == ["cancelled", "succeeded"]


def test_an_idempotency_key_belongs_to_one_owner_and_one_request(make_store):
    store = make_store(max_queue_depth=2)
    first = store.put(idempotency_key="k", digest="x")
    other = store.put(owner="bob", idempotency_key="k", digest="x")
    store.check_room("identify", "ann", "k")
    assert store.put(idempotency_key="k", digest="x") == first != other
    with pytest.raises(ServiceError, match=first):
        store.put(idempotency_key="k", digest="y")
    with pytest.raises(ServiceError, match="max_queue_depth"):
        store.put()
    assert {path.name for path in store.spool.folder.iterdir()} == {first, other}


def test_an_expired_job_leaves_nothing_in_redis(make_store):
    store = make_store(result_ttl_s=0.05)
    store.succeed(store.put(idempotency_key="k", digest="x"), {"matches": []})
    store.drop(store.put("scan"))
    assert store.take_message() and store.take_message("scan")
    lasting = {"quadprint:last-job", "quadprint:metrics"}
    wait_until(lambda: store.forget_expired() or set(store.redis.keys()) == lasting)


def test_pages_run_newest_first_through_exactly_the_jobs_asked_for(store):
    ids = [store.put(KINDS[n % 3], owner=("ann", "bob")[n % 2]) for n in range(14)]
    for job_id in ids[::4]:
        store.drop(job_id)
    seen, after = [], None
    while not seen or after:
        part = page(store, owner="ann", limit=3, after=after)
        seen, after = seen + [job.id for job in part.jobs], part.next
    assert (seen, part.total) == (ids[::2][::-1], 7)
    chosen = page(store, kinds=["identify"], statuses=["cancelled"])
    assert [job.id for job in chosen.jobs] == [ids[12], ids[0]]


ACTIONS = ("put", "lose", "claim", "release", "succeed", "fail", "cancel", "repair")


@given(st.lists(st.tuples(st.sampled_from(ACTIONS), st.integers(0, 5), st.sampled_from("ab"))))
@pytest.mark.slow
def test_whatever_happened_every_job_can_be_brought_to_one_ending(make_store, steps):
    store = make_store()
    ids, endings = [store.put()], {}
    for action, number, holder in steps:
        job_id = ids[number % len(ids)]
        match action:
            case "put":
                ids.append(store.put())
            case "lose":
                store.take_message()
            case "claim":
                store.claim(store.take_message() or job_id, holder)
            case "release":
                store.release(job_id, holder, "its worker died")
            case "succeed" if store.get(job_id).attempts:
                store.succeed(job_id, {})
            case "fail":
                store.fail(job_id, holder, "unreadable-audio", "no")
            case "cancel":
                store.drop(job_id)
            case "repair":
                store.republish_lost("identify", grace_s=0)
        jobs = [store.get(each) for each in ids]
        assert all(endings.setdefault(job.id, job) == job for job in jobs if job.ended)
        assert all(store.spool.path(job.id).exists() != job.ended for job in jobs)
        state = queue_states(store.redis)["identify"]
        assert state["queued"] == sum(job.status == "queued" for job in jobs)
        assert state["running"] == sum(job.status == "running" for job in jobs)

    for job_id in ids:
        for holder in "ab":
            store.release(job_id, holder, "its worker died")
    for _ in range(6):
        store.republish_lost("identify", grace_s=0)
        while job_id := store.take_message():
            if store.claim(job_id, "c"):
                store.succeed(job_id, {})
    assert all(store.get(job_id).ended for job_id in ids)
    assert page(store).total == len(ids)
