"""Finds out whose key a request carries: one in the settings, or one in the history."""

import hmac
import threading
import time

from tasks.moments import now_ms
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.audit import name_of, settings_key_actor
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.keys import KEY_FORM, Caller, Role, digest_of, find_caller, note_uses
from tasks.settings import Settings

TRUSTED_S = 2.0
"""A process caches a stored key for this long, so a revoked key stops working within this time."""


class KeyRing:
    def __init__(self, settings: Settings, history: Database) -> None:
        roles: dict[Role, tuple[str, ...]] = {
            "manage": tuple(key.get_secret_value() for key in settings.manage_keys),
            "identify": tuple(key.get_secret_value() for key in settings.identify_keys),
        }
        self._fixed = [_settings_key(key, role) for role, keys in roles.items() for key in keys]
        self._history = history if settings.has_history else None
        # Only valid keys are kept, so callers cannot make this grow.
        self._known: dict[bytes, tuple[float, Caller]] = {}
        self._used_ms: dict[int, int] = {}
        self._lock = threading.Lock()

    def holder_of(self, key: str) -> Caller | None:
        digest = digest_of(key)
        # A key in the settings may be weak, so all are compared, in constant time.
        if fixed := [who for each, who in self._fixed if hmac.compare_digest(each, digest)]:
            return fixed[0]
        who = self._stored(digest) if KEY_FORM.fullmatch(key) else None
        if who and who.key_id:
            with self._lock:
                self._used_ms[who.key_id] = now_ms()
        return who

    def forget(self) -> None:
        """Empties the cache, so that a changed key takes effect at once in this process."""
        self._known = {}

    def store_uses(self) -> None:
        with self._lock:
            used_ms, self._used_ms = self._used_ms, {}
        try:
            if used_ms and self._history:
                note_uses(self._history, used_ms)
        except HistoryError:
            with self._lock:
                self._used_ms = used_ms | self._used_ms
            raise

    def _stored(self, digest: bytes) -> Caller | None:
        known, now = self._known, time.monotonic()
        if (entry := known.get(digest)) and now < entry[0]:
            return entry[1]
        who = find_caller(self._history, digest) if self._history else None
        if who:
            known[digest] = now + TRUSTED_S, who
        else:
            known.pop(digest, None)
        return who


def _settings_key(key: str, role: Role) -> tuple[bytes, Caller]:
    digest = digest_of(key)
    owner = settings_key_actor(digest)
    return digest, Caller(owner, name_of(owner), role)
