import os
import time
import uuid

from tasks.jobs.reconciler import Reconciler
from tests.service import wait_until


def test_a_lapsed_lease_is_taken_back_but_not_by_a_reconciler_that_has_just_arrived(make_store):
    store = make_store(lease_s=1)
    silent, living = store.put(), store.put()
    store.claim(silent, "a")
    store.claim(living, "b")
    wait_until(lambda: len(store.lapsed()) == 2)
    reconciler = Reconciler(store)
    reconciler.repair_jobs()
    assert store.get(silent).status == "running"

    def round_takes_it_back():
        store.renew(living, "b")
        reconciler.repair_jobs()
        return store.get(silent).status == "queued"

    wait_until(round_takes_it_back)
    assert store.get(living).status == "running"


def test_only_lost_messages_are_published_again_and_in_their_order(store):
    ids = [store.put() for _ in range(100)]
    assert [store.take_message() for _ in range(4)] == ids[:4]
    store.claim(ids[3], "a")
    assert store.republish_lost("identify", grace_s=0) == []
    assert store.republish_lost("identify", grace_s=3600) == []
    assert set(store.republish_lost("identify", grace_s=0)) == set(ids[:3])
    assert store.republish_lost("identify", grace_s=0) == []
    assert list(iter(store.take_message, None)) == ids[:3] + ids[4:]


def test_a_job_whose_message_was_never_sent_gets_one(store):
    job_id = store.put()
    for _ in range(2):
        assert store.take_message() == job_id
        assert [store.republish_lost("identify", grace_s=0) for _ in range(2)] == [[], [job_id]]


def test_the_sweep_deletes_only_old_uploads_that_nothing_needs(store):
    folder = store.spool.folder
    queued, ended = store.put(), store.put()
    store.drop(ended)
    orphan, fresh, arriving = (str(uuid.uuid4()) for _ in range(3))
    for name in (ended, orphan, fresh, "notes.txt"):
        (folder / name).write_bytes(b"x")
    with store.spool.create(arriving):
        for name in (queued, ended, orphan, arriving, "notes.txt"):
            os.utime(folder / name, (0, time.time() - 3600))
        Reconciler(store).sweep_spool()
    assert {path.name for path in folder.iterdir()} == {queued, fresh, arriving, "notes.txt"}
