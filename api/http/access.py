"""Who may use a route, and which collections the request's key may see.

Every view states its rule with `allow` or `allow_anyone`. A view without one is refused to all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flask import current_app, g, request

from api.http.backend import backend
from api.http.rate import spend_request
from fingerprint.catalog.collection import Collections, check_collections
from tasks.monitoring.audit_log import record_change
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.audit import Change
from tasks.monitoring.history.keys import Caller, Role
from tasks.problems import ServiceError

View = TypeVar("View", bound=Callable[..., Any])

_ANONYMOUS = Caller("anonymous", "anonymous", "manage")
# These serve only the page's files and the OpenAPI document.
_OPEN_BLUEPRINTS = ("web", "openapi")


@dataclass(frozen=True)
class Rule:
    """The least role that a route needs, or None if it needs no key."""

    role: Role | None
    unbound: bool = False


def allow(role: Role, *, unbound: bool = False) -> Callable[[View], View]:
    """Admits keys of this role or higher. With `unbound`, a key must also see every collection.

    A view that admits bound keys must itself hide the other collections from them.
    """

    def decorate(view: Any) -> Any:
        view.rule = Rule(role, unbound)
        return view

    return decorate


def allow_anyone(view: View) -> View:
    view.rule = Rule(None)  # type: ignore[attr-defined]
    return view


def rule_of(view: object) -> Rule | None:
    return getattr(view, "rule", None)


def admit() -> None:
    """Lets the request through if its key meets the route's rule and is within its rate."""
    is_routed = request.endpoint and request.method != "OPTIONS"
    if not is_routed or request.blueprint in _OPEN_BLUEPRINTS:
        return
    rule = rule_of(current_app.view_functions[str(request.endpoint)])
    if rule is None:
        raise RuntimeError(f"The view {request.endpoint} does not say whom it allows.")
    if rule.role is None:
        return
    has_keys = backend().settings.has_keys
    found = _key_holder() if has_keys else _ANONYMOUS
    spend_request(found.owner if found and has_keys else str(request.remote_addr))
    if found is None:
        sent = "Authorization" in request.headers
        detail = "The key is not known." if sent else "This service needs a key."
        raise ServiceError(f"{detail} Send one as `Authorization: Bearer KEY`.", "unauthorized")
    g.caller = found
    require(rule.role, unbound=rule.unbound)


def require(role: Role, *, unbound: bool = False) -> None:
    """Refuses a key that lacks the role. Views call this for options that need a higher role."""
    if not caller().has_role(role):
        article = "an" if caller().role == "identify" else "a"
        detail = f"This needs a {role} key, and yours is {article} {caller().role} key."
        raise ServiceError(detail, "forbidden")
    if unbound and caller().is_bound:
        raise ServiceError("This needs a key that is bound to no collection.", "forbidden")


def caller() -> Caller:
    return g.caller


def visible(asked: Collections = None) -> tuple[str, ...]:
    """The collections to work on: those that were asked for, or else the key's own.

    An empty result means every collection, and a bound key never gets that. The refusal of another
    collection does not reveal whether that collection exists.
    """
    names = check_collections(asked)
    if foreign := [name for name in names if not caller().sees(name)]:
        raise ServiceError(f"Your key is not bound to the collection {foreign[0]!r}.", "forbidden")
    return names or caller().collections


def audit(
    action: str,
    subject: object,
    *,
    old: Any = None,
    new: Any = None,
    collection: str | None = None,
    moved_to: str | None = None,
) -> None:
    """Logs a change that the request has made. `old` and `new` are JSON, and hold no secret."""
    log_change(Change(caller().owner, action, str(subject), old, new, collection, moved_to))


def log_change(change: Change) -> None:
    if backend().settings.has_history and (change.old is None or change.old != change.new):
        record_change(backend().history, backend().redis, change)


def _key_holder() -> Caller | None:
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    try:
        return backend().keys.holder_of(key.strip() if scheme.lower() == "bearer" else "")
    except HistoryError as error:
        # The error names the database, which a caller without a valid key must not learn.
        g.cause = str(error)
        raise HistoryError("Keys cannot be checked now. The service's log has more.") from None
