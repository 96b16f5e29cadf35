"""The routes that correct plays, and that undo such decisions."""

from typing import Any

from apiflask import APIBlueprint
from flask import Response, jsonify, request

from api.http.access import allow, caller
from api.http.backend import backend
from api.http.inputs import read_body
from api.http.monitoring.play_inputs import DecisionFilter, NewPlay, PlayEdit, PlaysEdit
from api.http.openapi import created, documented
from api.schemas.monitoring import Decided, DecidedPlay
from api.schemas.reports import DecisionPage
from tasks.monitoring.review import decisions, log

blueprint = APIBlueprint("review", __name__, url_prefix="/v1", tag="Review")


@blueprint.patch("/plays/<id>")
@allow("manage")
@documented(DecidedPlay, 404, 409, body=PlayEdit)
def edit_play(id: str) -> Response:
    """Confirm, reject, reassign, trim or annotate a play

    Naming its track or its times also confirms it, unless `status` says otherwise.
    """
    return _one_play(_change([id], read_body(PlayEdit).changes()))


@blueprint.patch("/plays")
@allow("manage")
@documented(Decided, 404, 409, body=PlaysEdit)
def edit_plays() -> Response:
    """Decide on many plays at once

    All of them change or none does, and one undo takes it all back.
    """
    changes = read_body(PlaysEdit).changes()
    return jsonify(_change(changes.pop("ids"), changes))


@blueprint.post("/plays")
@allow("manage")
@documented(created(DecidedPlay), 404, 409, body=NewPlay)
def add_play() -> tuple[Response, int, dict[str, str]]:
    """Add a play that no scan found"""
    fields = read_body(NewPlay).changes()
    outcome = decisions.add_play(backend().history, backend().catalog, caller(), **fields)
    location = f"{request.script_root}/v1/plays/{outcome['plays'][0]['id']}"
    return _one_play(outcome), 201, {"Location": location}


@blueprint.get("/decisions")
@allow("read")
@documented(DecisionPage, 404)
def get_decisions(query: DecisionFilter) -> Response:
    """List decisions, newest first, with the values that they replaced"""
    page = log.list_decisions(
        backend().history, caller(), play_id=query.play, after=query.after, limit=query.page_size()
    )
    return jsonify(page)


@blueprint.post("/decisions/<int:id>/undo")
@allow("manage")
@documented(Decided, 404, 409)
def undo_decision(id: int) -> Response:
    """Undo a decision

    Later decisions on the same plays must be undone first. Undoing it again changes nothing.
    """
    return jsonify(decisions.undo(backend().history, caller(), id))


def _change(play_ids: list[str], changes: dict[str, Any]) -> decisions.Outcome:
    history, catalog = backend().history, backend().catalog
    return decisions.change_plays(history, catalog, caller(), play_ids, **changes)


def _one_play(outcome: decisions.Outcome) -> Response:
    return jsonify(outcome["plays"][0] | {"decision_id": outcome["decision_id"]})
