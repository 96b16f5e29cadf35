"""Sends what is due. Each webhook has threads of its own, so a dead receiver holds up no other."""

import base64
import hmac
import logging
import threading
import time
from collections import defaultdict
from datetime import UTC
from email.utils import parsedate_to_datetime

from fingerprint.errors import QuadprintError
from tasks.monitoring.errors import HistoryError, StoppedError
from tasks.monitoring.history import outbox
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import Delivery, Outcome
from tasks.monitoring.net.addresses import parse_url
from tasks.monitoring.net.client import Client
from tasks.settings import MonitoringSettings

SENDERS_PER_WEBHOOK = 4

log = logging.getLogger(__name__)


def signed_headers(secret: str, event_id: str, body: bytes, now_s: int) -> dict[str, str]:
    key = base64.b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(key, f"{event_id}.{now_s}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "webhook-id": event_id,
        "webhook-timestamp": str(now_s),
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }


def send(client: Client, delivery: Delivery) -> Outcome:
    body = delivery.body.encode()
    headers = signed_headers(delivery.secret, delivery.event_id, body, int(time.time()))
    try:
        answer = client.post(parse_url(delivery.url), headers, body)
    except QuadprintError as error:
        return Outcome(error=str(error))
    return Outcome(answer.status, retry_after_s=_seconds(answer.headers.get("Retry-After", "")))


def _seconds(retry_after: str) -> float:
    """The header holds a number of seconds or a date."""
    if retry_after.isdecimal():
        return int(retry_after[:9])
    try:
        date = parsedate_to_datetime(retry_after)
        return max(0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0


class WebhookSender:
    """Any number may run against one history. Each event arrives at least once, under one id."""

    def __init__(self, database: Database, settings: MonitoringSettings) -> None:
        self._database, self._settings = database, settings
        self._senders: dict[int, list[threading.Thread]] = defaultdict(list)
        self._stop = threading.Event()

    def tick(self) -> None:
        """Starts one more sender for each webhook with work left. It does not wait for them."""
        for webhook_id, failures in outbox.webhooks_with_work(self._database).items():
            senders = self._senders[webhook_id]
            senders[:] = filter(threading.Thread.is_alive, senders)
            if len(senders) < (1 if failures else SENDERS_PER_WEBHOOK):
                senders.append(threading.Thread(target=self._drain, args=[webhook_id], daemon=True))
                senders[-1].start()

    def close(self) -> None:
        """Gives up the attempts that are under way. They are made again later."""
        self._stop.set()
        deadline = time.monotonic() + 2
        for sender in (each for senders in self._senders.values() for each in senders):
            sender.join(max(0, deadline - time.monotonic()))

    def _drain(self, webhook_id: int) -> None:
        hold_s = 2 * self._settings.fetch_stall_s
        try:
            with Client(self._settings, self._stop) as client:
                while not self._stop.is_set() and (
                    delivery := outbox.take_delivery(self._database, webhook_id, hold_s)
                ):
                    outbox.record_outcome(self._database, delivery, send(client, delivery))
        except StoppedError:
            return
        except HistoryError as error:
            log.warning("A delivery to webhook %d is put off. %s", webhook_id, error)
