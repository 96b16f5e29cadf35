"""A typed client for a running service. Its methods mirror those of `fingerprint.Catalog`."""

from api.client.client import Client
from api.client.errors import JobTimeoutError, ServiceError, UnreachableError
from api.client.records import Job, JobPage, Node, Queue, WorkerProcess

__all__ = [
    "Client",
    "Job",
    "JobPage",
    "JobTimeoutError",
    "Node",
    "Queue",
    "ServiceError",
    "UnreachableError",
    "WorkerProcess",
]
