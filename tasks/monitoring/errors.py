"""What monitoring raises on purpose, beside the library's errors. No message holds a password."""

from fingerprint.errors import QuadprintError


class AddressRefusedError(QuadprintError):
    """The address is not public, and `allowed_networks` does not hold it."""

    code = "address-refused"


class FetchError(QuadprintError):
    """Another server cannot be reached, or its answer is of no use."""

    code = "fetch-failed"


class StalledError(FetchError):
    """Another server has taken too long."""


class StoppedError(Exception):
    """A connection was given up because its owner is stopping."""


class HistoryError(QuadprintError):
    """The database cannot be reached, is damaged, or is of a newer schema."""

    code = "history-unavailable"


class StorageError(QuadprintError):
    """Pieces of audio cannot be written or read at present."""

    code = "spool-unavailable"


class StorageFullError(StorageError):
    code = "storage-full"


class StreamNotFoundError(QuadprintError, LookupError):
    code = "stream-not-found"


class PlayNotFoundError(QuadprintError, LookupError):
    code = "play-not-found"


class DecisionNotFoundError(QuadprintError, LookupError):
    code = "decision-not-found"


class LayoutNotFoundError(QuadprintError, LookupError):
    code = "layout-not-found"


class PlayConflictError(QuadprintError):
    """A decision would count an airing twice, or a later decision stands in its way."""

    code = "play-conflict"


class RepeatNotFoundError(QuadprintError, LookupError):
    code = "repeat-not-found"


class WebhookNotFoundError(QuadprintError, LookupError):
    code = "webhook-not-found"


class KeyNotFoundError(QuadprintError, LookupError):
    code = "key-not-found"


class DeliveryNotFoundError(QuadprintError, LookupError):
    code = "delivery-not-found"


class AudioGoneError(QuadprintError, LookupError):
    """The audio is no longer kept."""

    code = "audio-gone"
