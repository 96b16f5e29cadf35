"""Errors as RFC 9457 problems, the one form that HTTP answers and failed jobs share."""

from typing import Any

from fingerprint.errors import QuadprintError

__all__ = ["ServiceError"]

# Per code: the HTTP status and the title.
PROBLEMS = {
    "bad-request": (400, "The request is malformed"),
    "unauthorized": (401, "A valid key is needed"),
    "forbidden": (403, "This key may not do that"),
    "foreign-origin": (403, "The request comes from another site"),
    "not-found": (404, "No such route"),
    "job-not-found": (404, "No such job"),
    "track-not-found": (404, "No such track"),
    "stream-not-found": (404, "No such stream"),
    "repeat-not-found": (404, "No such repeat"),
    "play-not-found": (404, "No such play"),
    "decision-not-found": (404, "No such decision"),
    "layout-not-found": (404, "No such layout"),
    "webhook-not-found": (404, "No such webhook"),
    "delivery-not-found": (404, "No such message"),
    "key-not-found": (404, "No such key"),
    "method-not-allowed": (405, "The route does not take this method"),
    "upload-timeout": (408, "The upload stopped"),
    "no-timeline": (409, "The job has no matches to download"),
    "keys-off": (409, "The service asks for no keys"),
    "play-conflict": (409, "Another play or decision is in the way"),
    "audio-gone": (410, "The audio is no longer kept"),
    "upload-too-large": (413, "The request is too large"),
    "url-too-long": (414, "The URL is too long"),
    "invalid-argument": (422, "An option is not acceptable"),
    "idempotency-conflict": (422, "The Idempotency-Key belongs to another request"),
    "unreadable-audio": (422, "The file cannot be read as audio"),
    "limit-exceeded": (422, "The input is past a limit"),
    "engine-unavailable": (422, "The engine cannot be used"),
    "address-refused": (422, "The service may not connect to this address"),
    "rate-limited": (429, "Too many requests"),
    "internal-error": (500, "The service failed"),
    "upload-missing": (500, "The worker cannot find the upload"),
    "worker-lost": (500, "Every attempt at the job lost its worker"),
    "fetch-failed": (502, "The address gave no audio"),
    "busy": (503, "Too many uploads at once"),
    "too-many-exports": (503, "Too many files are being written at once"),
    "catalog-error": (503, "The catalog cannot be used"),
    "history-unavailable": (503, "The history cannot be used"),
    "not-ready": (503, "No job would be served"),
    "queue-full": (503, "The queue is full"),
    "redis-unavailable": (503, "Redis cannot be used"),
    "shard-unavailable": (503, "A part of the catalog is not served"),
    "spool-unavailable": (503, "Uploads cannot be stored"),
    "storage-full": (503, "The disk is full"),
}


class ServiceError(QuadprintError):
    """The service cannot start, or cannot do what was asked."""

    def __init__(self, detail: str, code: str = "internal-error") -> None:
        super().__init__(detail)
        self.code = code


def problem(code: str, detail: str) -> dict[str, Any]:
    status, title = PROBLEMS.get(code, PROBLEMS["internal-error"])
    kind = f"urn:quadprint:problem:{code}"
    return {"type": kind, "title": title, "status": status, "detail": detail}
