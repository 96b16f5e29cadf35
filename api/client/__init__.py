"""A typed client for a running service. Its methods mirror those of `fingerprint.Catalog`."""

from api.client.client import Client
from api.client.errors import JobTimeoutError, ServiceError, UnreachableError
from api.report_schemas import Decision, DecisionPage, Exported, Layout
from api.schemas import (
    AuditEntry,
    AuditPage,
    Decided,
    DecidedPlay,
    Delivery,
    DeliveryPage,
    IssuedKey,
    Job,
    JobPage,
    Key,
    Node,
    Outage,
    Play,
    PlayPage,
    Stream,
    Webhook,
)
from api.schemas import Process as WorkerProcess
from api.schemas import QueueState as Queue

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
