"""A typed client for a running service. Its methods mirror those of `fingerprint.Catalog`."""

from api.client.client import Client
from api.client.errors import JobTimeoutError, ServiceError, UnreachableError
from api.schemas.monitoring import (
    Decided,
    DecidedPlay,
    Delivery,
    DeliveryPage,
    Outage,
    Play,
    PlayPage,
    Stream,
    Webhook,
)
from api.schemas.reports import Decision, DecisionPage, Exported, Layout
from api.schemas.service import AuditEntry, AuditPage, IssuedKey, Job, JobPage, Key, Node
from api.schemas.service import Process as WorkerProcess
from api.schemas.service import QueueState as Queue

__all__ = [
    "AuditEntry",
    "AuditPage",
    "Client",
    "Decided",
    "DecidedPlay",
    "Decision",
    "DecisionPage",
    "Delivery",
    "DeliveryPage",
    "Exported",
    "IssuedKey",
    "Job",
    "JobPage",
    "JobTimeoutError",
    "Key",
    "Layout",
    "Node",
    "Outage",
    "Play",
    "PlayPage",
    "Queue",
    "ServiceError",
    "Stream",
    "UnreachableError",
    "Webhook",
    "WorkerProcess",
]
