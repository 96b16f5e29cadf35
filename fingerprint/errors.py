"""Everything the library raises on purpose. Each message names its cause."""


class QuadprintError(Exception):
    """The base of every error below. `code` is stable, and names the HTTP problem type."""

    code = "error"


class AudioError(QuadprintError):
    """The input is missing, is not audio, or holds no sound that can be decoded."""

    code = "unreadable-audio"


class LimitError(QuadprintError):
    """The input is past a documented limit."""

    code = "limit-exceeded"


class InvalidArgumentError(QuadprintError, ValueError):
    """An option, name or piece of metadata is not acceptable."""

    code = "invalid-argument"


class EngineError(QuadprintError):
    """The engine asked for is unknown, not installed, or not indexed by this catalog."""

    code = "engine-unavailable"


class TrackNotFoundError(QuadprintError, LookupError):
    """No track has this file ID."""

    code = "track-not-found"


class CatalogError(QuadprintError):
    """The catalog is missing, damaged, of a newer format, or cannot be written."""

    code = "catalog-error"


class BucketUnavailableError(CatalogError):
    """The store is down, slow or overrun. Nothing is lost, and the call may be repeated."""
