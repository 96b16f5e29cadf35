"""The routes that register webhooks, and show what became of their messages.

A bound key sees only the webhooks that it has made.
"""

from typing import Any

from apiflask import APIBlueprint
from flask import Response, jsonify, request

from api.http.access import allow, audit, caller, visible
from api.http.backend import backend
from api.http.inputs import Paging, read_body
from api.http.monitoring.inputs import NewWebhook, WebhookEdit
from api.http.openapi import REMOVED, answer, created, documented
from api.schemas import monitoring as schemas
from tasks.monitoring.webhooks import log, subscriptions

blueprint = APIBlueprint("webhooks", __name__, url_prefix="/v1/webhooks", tag="Webhooks")


@blueprint.post("")
@allow("manage")
@documented(created(schemas.AddedWebhook), body=NewWebhook)
def add_webhook() -> tuple[Response, int, dict[str, str]]:
    """Register a webhook

    Each event is posted as `{"type", "timestamp", "data"}`, signed as Standard Webhooks specifies,
    and retried for a day. `data` is the job, the play or the stream.
    """
    new, networks = read_body(NewWebhook), backend().settings.allowed_networks
    visible(new.collections)
    hook = subscriptions.add_webhook(
        backend().history, new.url, networks, [*map(str, new.events)], new.collections, caller()
    )
    audit("webhook.added", hook["id"], new=subscriptions.settings_of(hook))
    return jsonify(hook), 201, {"Location": f"{request.script_root}/v1/webhooks/{hook['id']}"}


@blueprint.get("")
@allow("manage")
@documented(schemas.Webhooks)
def get_webhooks() -> Response:
    """List webhooks"""
    return jsonify(webhooks=subscriptions.list_webhooks(backend().history, _bound_key_id()))


@blueprint.get("/<int:id>")
@allow("manage")
@documented(schemas.Webhook, 404)
def get_webhook(id: int) -> Response:
    """Read a webhook"""
    return jsonify(_own(id))


@blueprint.patch("/<int:id>")
@allow("manage")
@documented(schemas.Webhook, 404, body=WebhookEdit)
def edit_webhook(id: int) -> Response:
    """Switch a webhook on or off, or change its address or its events"""
    edit, networks = read_body(WebhookEdit).model_dump(), backend().settings.allowed_networks
    old = subscriptions.settings_of(_own(id))
    visible(edit["collections"])
    hook = subscriptions.change_webhook(backend().history, id, networks=networks, **edit)
    audit("webhook.changed", id, old=old, new=subscriptions.settings_of(hook))
    return jsonify(hook)


@blueprint.delete("/<int:id>")
@allow("manage")
@documented(REMOVED, 404)
def remove_webhook(id: int) -> tuple[str, int]:
    """Remove a webhook, with its log and whatever was still to be sent"""
    old = subscriptions.settings_of(_own(id))
    subscriptions.remove_webhook(backend().history, id)
    audit("webhook.removed", id, old=old)
    return "", 204


@blueprint.get("/<int:id>/deliveries")
@allow("manage")
@documented(schemas.DeliveryPage, 404)
def get_deliveries(id: int, query: Paging) -> Response:
    """List a webhook's messages of the last week, newest first"""
    _own(id)
    history, limit = backend().history, query.page_size()
    return jsonify(log.list_deliveries(history, id, after=query.after, limit=limit))


@blueprint.post("/<int:id>/test")
@allow("manage")
@documented({202: answer("Queued", schemas.Delivery)}, 404, 422)
def send_test_message(id: int) -> tuple[Response, int]:
    """Send a test message

    Its type is `webhook.test`. The webhook's log shows what becomes of it.
    """
    _own(id)
    return jsonify(log.send_test(backend().history, id)), 202


@blueprint.post("/<int:id>/deliveries/<delivery_id>/resend")
@allow("manage")
@documented({202: answer("Queued", schemas.Delivery)}, 404, 422)
def resend_message(id: int, delivery_id: str) -> tuple[Response, int]:
    """Send a message again, under the same `webhook-id`"""
    _own(id)
    return jsonify(log.resend(backend().history, id, delivery_id)), 202


@blueprint.post("/<int:id>/resend")
@allow("manage")
@documented({202: answer("Queued", schemas.Resent)}, 404, 422)
def resend_failed_messages(id: int) -> tuple[Response, int]:
    """Send all failed messages of the last week again"""
    _own(id)
    return jsonify(resent=log.resend_failed(backend().history, id)), 202


def _bound_key_id() -> int | None:
    return caller().key_id if caller().is_bound else None


def _own(webhook_id: int) -> dict[str, Any]:
    return subscriptions.get_webhook(backend().history, webhook_id, _bound_key_id())
