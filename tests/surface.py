"""Describes the public surface. To store a release's, run this file with that release's Python.

A surface maps each owner, such as a function or a route, to its members and what holds of each.
A member that a caller must give is marked `required`.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from unittest.mock import MagicMock, patch

import tasks
from api.cli import quadprint
from api.http.app import create_app
from api.http.metrics import ServiceMetrics
from tasks.problems import PROBLEMS
from tasks.settings import Settings

MODULES = ("fingerprint", "fingerprint.quality", "fingerprint.evaluation", "api.client")
REQUIRED = "required"

_PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__len__")


def describe():
    # With a backend that holds nothing, routes and metrics describe themselves without a Redis.
    backend = MagicMock(settings=Settings.model_construct())
    backend.answers.totals.return_value = {"200": 1}
    app = create_app(backend)
    return dict(
        [
            *_modules(),
            *_commands("quadprint", quadprint),
            *_routes(app.spec),
            ("pages", {rule.rule: "served" for rule in app.url_map.iter_rules() if _is_page(rule)}),
            *_tasks(tasks.celery),
            ("problems", {code: status for code, (status, _) in PROBLEMS.items()}),
            ("settings", dict(_settings())),
            *_metrics(backend),
        ]
    )


def _modules():
    for path in MODULES:
        module = import_module(path)
        yield path, dict.fromkeys(module.__all__, "name")
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                yield from _class(f"{path}.{name}", value)
            elif callable(value):
                yield f"{path}.{name}()", _arguments(value)
            else:
                yield f"{path}.{name}", dict.fromkeys(value, "item")


def _class(path, kind):
    bases = (base for base in kind.__mro__[1:] if issubclass(base, Exception))
    members = {f"is a {base.__name__}": "base" for base in bases}
    if dataclasses.is_dataclass(kind):
        members |= {each.name: "field" for each in dataclasses.fields(kind)}
    if inspect.isfunction(kind.__init__):
        yield f"{path}()", _arguments(kind)
    for name, value in inspect.getmembers(kind):
        if hasattr(Exception, name) or (name.startswith("_") and name not in _PROTOCOLS):
            continue
        members.setdefault(name, value if name == "code" else "attribute")
        if inspect.isroutine(value) and name not in _PROTOCOLS:
            yield f"{path}.{name}()", _arguments(value)
    yield path, members


def _arguments(function):
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found[each.name] = each.kind.description
        else:
            kind = each.kind.description + ("" if each.kind == each.KEYWORD_ONLY else f" {place}")
            default = REQUIRED if each.default is each.empty else f"default {each.default!r}"
            found[each.name] = f"{kind}, {default}"
    return found


def _commands(path, command):
    members, place = {}, 0
    for each in command.params:
        facts = each.to_info_dict()
        value = "computed" if callable(facts["default"]) else facts["default"]
        default = REQUIRED if each.required else f"default {value}"
        if each.param_type_name == "argument":
            names, place = [f"argument {place}"], place + 1
        else:
            names = [*each.opts, *each.secondary_opts]
        many = " repeated" if each.multiple or each.nargs < 0 else ""
        for name in names:
            members[name] = f"{'flag' if facts.get('is_flag') else 'value'}{many}, {default}"
            members |= {f"{name} {one}": "choice" for one in getattr(each.type, "choices", ())}
            if each.envvar:
                members[f"{name} from {each.envvar}"] = "variable"
    yield path, members
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", each)


def _routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield f"{method.upper()} {path}", dict(_operation(operation))
    for name, schema in document["components"]["schemas"].items():
        # pydantic names an anonymous enum after its module. The fields that use it list its words.
        if "__" not in name:
            yield f"shape {name}", dict(_schema("", schema, "always"))


def _is_page(rule):
    """Whether people open this address themselves. The OpenAPI document leaves those out."""
    return rule.rule in ("/", "/docs", "/openapi.json")


def _tasks(app):
    """A task takes the options of its route, so the routes describe its arguments."""
    for name, route in app.conf.task_routes.items():
        yield f"task {name}", {"registered": name in app.tasks, "queue": route["queue"]}


def _operation(operation):
    for each in operation.get("parameters", ()):
        name = f"{each['in']} {each['name']}"
        yield name, REQUIRED if each.get("required") else "optional"
        yield from _schema(name, each["schema"], REQUIRED)
    for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
        yield f"body {media_type}", "accepted"
        yield from _schema(f"body {media_type}", body.get("schema", {}), REQUIRED)
    for status, answer in operation["responses"].items():
        yield f"answer {status}", "given"
        yield from ((f"answer {status} {name}", "header") for name in answer.get("headers", ()))
        for media_type, body in answer.get("content", {}).items():
            yield f"answer {status} {media_type}", "given"
            yield from _schema(f"answer {status} {media_type}", body.get("schema", {}), "always")


def _schema(path, schema, if_required):
    if kind := schema.get("type") or schema.get("$ref", "").rpartition("/")[2]:
        yield f"{path} as {kind}".strip(), "type"
    if schema.get("default") is not None:
        yield f"{path} default", schema["default"]
    yield from ((f"{path} is {value}", "choice") for value in schema.get("enum", ()))
    for other in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _schema(path, other, if_required)
    if "items" in schema:
        yield from _schema(f"{path}[]", schema["items"], if_required)
    for name, field in schema.get("properties", {}).items():
        yield f"{path}.{name}", if_required if name in schema.get("required", ()) else "optional"
        yield from _schema(f"{path}.{name}", field, if_required)


def _settings():
    prefix = Settings.model_config["env_prefix"]
    for name, field in Settings.model_fields.items():
        yield prefix + name.upper(), REQUIRED if field.is_required() else f"default {field.default}"


def _metrics(backend):
    with patch("api.http.metrics.queue_states", return_value={"identify": MagicMock()}):
        metrics = list(ServiceMetrics(backend).collect())
    for metric in metrics:
        # A metric that has no samples here, such as a stream's, still declares its labels.
        sampled = (label for sample in metric.samples for label in sample.labels)
        labels = dict.fromkeys((*metric._labelnames, *sampled), "label")
        yield f"metric {metric.name}", {"type": metric.type, **labels}


if __name__ == "__main__":
    lines = (f"{json.dumps(owner)}: {json.dumps(members)}" for owner, members in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
