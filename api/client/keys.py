"""The client's methods for keys and the audit log."""

from collections.abc import Sequence
from typing import Any

from api.client.base import Base, Moment, Names, listed, period_query
from api.schemas import parse
from api.schemas.service import AuditPage, IssuedKey, Key, Role


class Keys(Base):
    """A key that has no `collections` sees every collection."""

    def me(self) -> dict[str, Any]:
        """The `role`, `name` and `collections` of the key that this client uses."""
        return self._get("/v1/me")

    def add_key(self, name: str, role: Role, collections: Names = None) -> IssuedKey:
        """Store the answer's `key`, because the service never shows it again."""
        fields = {"name": name, "role": role, "collections": listed(collections)}
        return parse(IssuedKey, self._send("POST", "/v1/keys", **fields))

    def keys(self) -> list[Key]:
        return [parse(Key, each) for each in self._get("/v1/keys")["keys"]]

    def update_key(
        self,
        key_id: int,
        *,
        name: str | None = None,
        role: Role | None = None,
        collections: Names = None,
    ) -> Key:
        """None leaves a field as it is. An empty list of `collections` lets the key see all."""
        fields = {"name": name, "role": role, "collections": listed(collections)}
        return parse(Key, self._send("PATCH", f"/v1/keys/{key_id:d}", **fields))

    def rotate_key(self, key_id: int) -> IssuedKey:
        """Replaces the key's secret. Its id, jobs and webhooks stay."""
        return parse(IssuedKey, self._send("POST", f"/v1/keys/{key_id:d}/rotate"))

    def remove_key(self, key_id: int) -> None:
        self._connection.request("DELETE", f"/v1/keys/{key_id:d}")

    def audit(
        self,
        *,
        action: Sequence[str] | str = (),
        subject: str | None = None,
        key_id: int | None = None,
        collection: Names = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
        after: int | None = None,
        limit: int = 100,
    ) -> AuditPage:
        """One page of the changes that were made, newest first."""
        query = period_query(start, end, timezone) | {"action": action, "subject": subject}
        query |= {"key_id": key_id, "collection": collection, "after": after, "limit": limit}
        return parse(AuditPage, self._get("/v1/audit", **query))
