"""What the client raises. A cause that the library knows keeps the library's class."""

from collections.abc import Mapping
from typing import Any

from fingerprint import errors
from fingerprint.errors import QuadprintError

_LIBRARY_ERRORS = {
    error.code: error
    for error in (
        errors.AudioError,
        errors.CatalogError,
        errors.EngineError,
        errors.InvalidArgumentError,
        errors.LimitError,
        errors.TrackNotFoundError,
    )
}


class ServiceError(QuadprintError):
    """The service refused or failed. `code` names the cause, and `status` is the HTTP status."""

    def __init__(self, message: str, code: str = "error", status: int | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.status = status


class UnreachableError(ServiceError):
    """No quadprint service answers at this address."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message, "unreachable", status)


class JobTimeoutError(ServiceError, TimeoutError):
    """The job has not ended in time. It goes on, and `Client.wait` takes its `job_id`."""

    def __init__(self, message: str, job_id: str = "") -> None:
        super().__init__(message, "timeout")
        self.job_id = job_id


def error_from(problem: Mapping[str, Any]) -> QuadprintError:
    """The exception for an RFC 9457 problem."""
    code = str(problem["type"]).rpartition(":")[2]
    message = str(problem.get("detail") or problem.get("title") or code)
    if code in _LIBRARY_ERRORS:
        return _LIBRARY_ERRORS[code](message)
    return ServiceError(message, code, problem.get("status"))
