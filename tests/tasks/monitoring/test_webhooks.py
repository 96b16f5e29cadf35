import time
from contextlib import closing
from email.utils import formatdate
from itertools import pairwise

import pytest
from standardwebhooks import WebhookVerificationError

from benchmarks.service import wait_until
from benchmarks.service.monitoring.servers import Receiver, redirect, whole
from fingerprint import InvalidArgumentError
from tasks.moments import DAY_MS, now_ms, parse_moment
from tasks.monitoring.errors import AddressRefusedError, DeliveryNotFoundError, WebhookNotFoundError
from tasks.monitoring.history import outbox
from tasks.monitoring.net.client import Client
from tasks.monitoring.webhooks.log import list_deliveries, resend, resend_failed, send_test
from tasks.monitoring.webhooks.sending import SENDERS_PER_WEBHOOK, WebhookSender, send
from tasks.monitoring.webhooks.subscriptions import (
    add_webhook,
    change_webhook,
    get_webhook,
    list_webhooks,
    remove_webhook,
)
from tests.tasks.monitoring.material import LOOPBACK, SETTINGS, settings_with


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def log_of(database, hook):
    return list_deliveries(database, hook["id"])["deliveries"]


def attempt(database, hook, settings=SETTINGS):
    delivery = outbox.take_delivery(database, hook["id"], 60)
    with Client(settings) as client:
        outbox.record_outcome(database, delivery, send(client, delivery))
    return log_of(database, hook)[0]


def test_two_couriers_send_each_wanted_event_once_and_signed(database, receiver):
    hook = add_webhook(database, receiver.hook_url, LOOPBACK, ["job.finished"])
    other = add_webhook(database, receiver.hook_url, LOOPBACK, ["stream.up"])
    for number in [*range(20), 3]:
        outbox.publish(database, "job.finished", {str(number): {"id": number, "name": "Cœur"}})
    with (
        closing(WebhookSender(database, SETTINGS)) as one,
        closing(WebhookSender(database, SETTINGS)) as two,
    ):
        wait_until(
            lambda: (
                one.tick()
                or two.tick()
                or {each["state"] for each in log_of(database, hook)} == {"delivered"}
            )
        )
    events = receiver.events(hook["secret"], "job.finished")
    assert sorted(data["id"] for _, data in events) == list(range(20))
    with pytest.raises(WebhookVerificationError):
        receiver.events(other["secret"], "job.finished")
    assert hook["secret"] not in str(list_webhooks(database))
    first = list_deliveries(database, hook["id"], limit=15)
    rest = list_deliveries(database, hook["id"], after=first["next"])
    assert (first["deliveries"] + rest["deliveries"], rest["next"]) == (
        log_of(database, hook),
        None,
    )
    remove_webhook(database, hook["id"])
    with pytest.raises(WebhookNotFoundError):
        log_of(database, hook)


def test_a_failing_receiver_is_tried_for_a_day_under_one_id(database, server, monkeypatch):
    hook = add_webhook(database, server.serve("/hook", whole("", 500)), LOOPBACK)
    outbox.publish(database, "job.finished", {"a": {}})
    times = [now_ms()]
    monkeypatch.setattr(outbox, "now_ms", lambda: times[-1])
    while (entry := attempt(database, hook))["state"] == "pending":
        assert outbox.webhooks_with_work(database) == {}
        times.append(parse_moment(entry["next_attempt_at"]))
    pauses = [later - earlier for earlier, later in pairwise(times)]
    assert pauses[0] <= 5000 and pauses[:8] == sorted(pauses[:8])
    assert sum(pauses) == pytest.approx(DAY_MS, abs=60_000)
    assert (entry["state"], [each["status"] for each in entry["attempts"]]) == (
        "failed",
        [500] * len(times),
    )
    assert len({request.headers["webhook-id"] for request in server.requests}) == 1
    outbox.publish(database, "job.finished", {"never tried": {}})
    for days, states in ((0, ["pending", "failed"]), (2, ["failed", "failed"]), (8, [])):
        times.append(times[-1] + days * DAY_MS)
        outbox.sweep_deliveries(database)
        assert [each["state"] for each in log_of(database, hook)] == states


def test_a_receiver_can_ask_for_a_pause_or_for_no_more_but_cannot_redirect(sqlite, server):
    answers = whole("", 429, {"Retry-After": 600}), whole("", 410), redirect("/elsewhere")
    slow, gone, moved = (
        add_webhook(sqlite, server.serve(f"/{n}", each), LOOPBACK) for n, each in enumerate(answers)
    )
    outbox.publish(sqlite, "job.finished", {"a": {}})
    assert parse_moment(attempt(sqlite, slow)["next_attempt_at"]) > now_ms() + 500_000
    assert (attempt(sqlite, gone)["state"], attempt(sqlite, moved)["state"]) == (
        "failed",
        "pending",
    )
    assert [each["active"] for each in list_webhooks(sqlite)] == [True, False, True]
    assert len(server.requests) == 3


def test_a_receiver_that_hangs_holds_up_no_other(sqlite, server, receiver):
    add_webhook(sqlite, server.serve("/hook", lambda _: [b""] * server.closed.wait()), LOOPBACK)
    add_webhook(sqlite, receiver.hook_url, LOOPBACK)
    for number in range(30):
        outbox.publish(sqlite, "job.finished", {str(number): {}})
    with closing(WebhookSender(sqlite, settings_with(fetch_stall_s=3600))) as webhooks:
        wait_until(lambda: webhooks.tick() or len(receiver.requests) == 30)
    assert len(server.requests) <= SENDERS_PER_WEBHOOK


def test_the_address_rule_holds_when_registering_and_at_each_attempt(sqlite, receiver):
    with pytest.raises(AddressRefusedError):
        add_webhook(sqlite, receiver.hook_url, ())
    for events in ([], ["play.started"], "job.finished"):
        with pytest.raises(InvalidArgumentError):
            add_webhook(sqlite, receiver.hook_url, LOOPBACK, events)
    hook = add_webhook(sqlite, receiver.hook_url, LOOPBACK)
    outbox.publish(sqlite, "job.finished", {"a": {}})
    entry = attempt(sqlite, hook, settings_with(allowed_networks=""))
    assert "allowed_networks" in entry["attempts"][0]["error"]
    assert receiver.requests == []


def drain(database, hook):
    """Makes every attempt that is due, and says how many there were."""
    count = 0
    while hook["id"] in outbox.webhooks_with_work(database):
        attempt(database, hook)
        count += 1
    return count


@pytest.mark.parametrize(
    ("status", "retry_after", "attempts", "pause_s"),
    [(429, "60", 1, 60), (503, "date", 1, 60), (429, "", 1, 5), (500, "", 5, 5), (429, "x", 1, 5)],
)
def test_a_receiver_that_is_overloaded_or_down_pauses_its_whole_webhook(
    sqlite, server, clock, status, retry_after, attempts, pause_s
):
    headers = {
        "Retry-After": retry_after.replace("date", formatdate(time.time() + 60, usegmt=True))
    }
    hook = add_webhook(sqlite, server.serve("/hook", whole("", status, headers)), LOOPBACK)
    outbox.publish(sqlite, "job.finished", {str(number): {} for number in range(30)})
    assert drain(sqlite, hook) == len(server.requests) == attempts
    assert outbox.take_delivery(sqlite, hook["id"], 60) is None
    paused = get_webhook(sqlite, hook["id"])
    assert (paused["state"], paused["pending"]) == ("paused", 30)
    assert parse_moment(paused["paused_until"]) / 1000 - clock.now == pytest.approx(pause_s, abs=4)
    server.serve("/hook", whole("", 200))
    clock.now += 61
    assert drain(sqlite, hook) == 30
    assert get_webhook(sqlite, hook["id"])["state"] == "ok"


def test_a_webhook_is_switched_on_again_tested_and_sent_what_it_missed(database, server, clock):
    hook = add_webhook(database, server.serve("/old", whole("", 410)), LOOPBACK)
    outbox.publish(database, "job.finished", {"a": {}, "b": {}})
    assert (hook["state"], drain(database, hook)) == ("new", 1)
    off = get_webhook(database, hook["id"])
    assert (off["state"], off["last_attempt"]["status"]) == ("off", 410)
    with pytest.raises(InvalidArgumentError, match="Switch it on"):
        send_test(database, hook["id"])

    clock.now += 3 * 86_400
    outbox.sweep_deliveries(database)
    url = server.serve("/new", whole("", 204))
    change_webhook(database, hook["id"], active=True, url=url, networks=LOOPBACK)
    assert resend_failed(database, hook["id"]) == 2
    outbox.sweep_deliveries(database)
    test = send_test(database, hook["id"])
    assert drain(database, hook) == 3
    assert resend(database, hook["id"], "job_finished_a")["state"] == "pending"
    assert drain(database, hook) == 1
    ids = [each.headers["webhook-id"] for each in server.requests[1:]]
    assert (ids[0], sorted(ids[1:])) == (test["id"], ["job_finished_a"] * 2 + ["job_finished_b"])
    assert {each["state"] for each in log_of(database, hook)} == {"delivered"}
    for unknown in ("job_finished_c", "\0"):
        with pytest.raises(DeliveryNotFoundError):
            resend(database, hook["id"], unknown)
