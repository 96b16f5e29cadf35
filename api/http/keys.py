"""The routes that make, change and revoke keys, and the route that reads the audit log."""

from contextlib import suppress
from typing import Any

from apiflask import APIBlueprint
from flask import Response, jsonify, request
from pydantic import Field
from redis import RedisError

from api.http.access import allow, caller, visible
from api.http.backend import backend
from api.http.inputs import Paging, Repeatable, read_body
from api.http.monitoring.inputs import Period
from api.http.openapi import REMOVED, created, documented
from api.schemas import service as schemas
from tasks.jobs.options import Strict, one_of
from tasks.monitoring.audit_log import store_waiting_changes
from tasks.monitoring.history import keys
from tasks.monitoring.history.audit import list_changes
from tasks.problems import ServiceError

blueprint = APIBlueprint("keys", __name__, url_prefix="/v1", tag="Keys")

_Role: Any = one_of(*keys.ROLES)
_BINDING = "The only collections that the key sees. With an empty list, it sees them all."


class NewKey(Strict):
    name: str = Field(description="Whose key it is. The audit log shows this name.")
    role: _Role
    collections: list[str] | None = Field(None, description=_BINDING)


class KeyEdit(Strict):
    name: str | None = None
    role: _Role | None = None
    collections: list[str] | None = Field(None, description=_BINDING)


class AuditFilter(Paging, Period):
    action: Repeatable[str] = Field(
        [], max_length=100, description="Such as `track.removed`, or `track` for all of its kind."
    )
    subject: str | None = Field(None, description="The id of what was changed.")
    key_id: int | None = Field(None, ge=1, description="Only what this key did.")
    collection: Repeatable[str] = Field([], description="Only changes in these collections.")


@blueprint.post("/keys")
@allow("manage", unbound=True)
@documented(created(schemas.IssuedKey), 409, body=NewKey)
def add_key() -> tuple[Response, int, dict[str, str]]:
    """Make a key

    Only this answer has the key itself. The service keeps a hash.
    """
    new = read_body(NewKey)
    if not backend().settings.has_keys:
        detail = "This service asks nobody for a key. Set manage_keys first, and restart it."
        raise ServiceError(detail, "keys-off")
    key = keys.add_key(
        backend().history, new.name, str(new.role), new.collections, actor=caller().owner
    )
    return jsonify(key), 201, {"Location": f"{request.script_root}/v1/keys/{key['id']}"}


@blueprint.get("/keys")
@allow("manage", unbound=True)
@documented(schemas.Keys)
def get_keys() -> Response:
    """List keys

    Keys in the settings are not listed, and neither are those that were revoked.
    """
    backend().keys.store_uses()
    return jsonify(keys=keys.list_keys(backend().history))


@blueprint.get("/keys/<int:id>")
@allow("manage", unbound=True)
@documented(schemas.Key, 404)
def get_key(id: int) -> Response:
    """Read a key"""
    backend().keys.store_uses()
    return jsonify(keys.get_key(backend().history, id))


@blueprint.patch("/keys/<int:id>")
@allow("manage", unbound=True)
@documented(schemas.Key, 404, body=KeyEdit)
def edit_key(id: int) -> Response:
    """Change a key's name, role or collections"""
    edit = read_body(KeyEdit).model_dump(mode="json")
    key = keys.change_key(backend().history, id, actor=caller().owner, **edit)
    backend().keys.forget()
    return jsonify(key)


@blueprint.post("/keys/<int:id>/rotate")
@allow("manage", unbound=True)
@documented(schemas.IssuedKey, 404)
def rotate_key(id: int) -> Response:
    """Replace a key's secret

    The old secret stops working within a few seconds. The key keeps its id, jobs and webhooks.
    """
    key = keys.rotate_key(backend().history, id, actor=caller().owner)
    backend().keys.forget()
    return jsonify(key)


@blueprint.delete("/keys/<int:id>")
@allow("manage", unbound=True)
@documented(REMOVED, 404)
def remove_key(id: int) -> tuple[str, int]:
    """Revoke a key

    Every API process refuses it within a few seconds. A bound key's webhooks are switched off.
    """
    keys.revoke_key(backend().history, id, actor=caller().owner)
    backend().keys.forget()
    return "", 204


@blueprint.get("/audit")
@allow("manage")
@documented(schemas.AuditPage)
def get_audit_log(query: AuditFilter) -> Response:
    """List who changed what, newest first

    A bound key sees the changes to the tracks and plays of its own collections.
    """
    with suppress(RedisError):
        store_waiting_changes(backend().history, backend().redis)
    page = list_changes(
        backend().history,
        **query.period(),
        action=query.action,
        subject=query.subject,
        key_id=query.key_id,
        collection=visible(query.collection),
        bound_to=caller().collections,
        after=query.after,
        limit=query.page_size(),
    )
    return jsonify(page)
