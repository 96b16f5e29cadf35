"""Names each internal that tasks/celery_compat relies on, so that an upgrade fails here first."""

import ast
import inspect
import json
import os
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from billiard import current_process, get_logger
from billiard.einfo import ExceptionInfo, ExceptionWithTraceback
from celery import Celery, signature
from celery.worker import state
from celery.worker.control import Panel
from kombu.transport.redis import Channel

import tasks
from tasks.app import App
from tasks.broker.queues import queues_of
from tasks.celery_compat import consumer, host, messages, results, worker
from tasks.celery_compat.request import JobRequest

ROOT = Path(tasks.__file__).parents[1]
DOCUMENTED = {
    "celery": {"Celery", "Task", "group", "shared_task", "signals"},
    "celery.exceptions": {"Ignore", "SoftTimeLimitExceeded"},
    "kombu": {"Exchange", "Queue"},
    "kombu.exceptions": {"ChannelError", "KombuError"},
}
OVERRIDES = {
    consumer.Consumer: "ensure_connected on_send_event_buffered on_invalid_task on_decode_error",
    consumer.Watch: "start stop",
    JobRequest: "info terminate on_failure",
    results.ResultBackend: "as_uri on_task_call add_pending_result store_result get set",
    worker._Worker: "install_platform_tweaks",
}


def imports_of_celery(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for each in node.names:
                module = getattr(node, "module", None) or each.name
                if module.partition(".")[0] in ("celery", "kombu", "billiard"):
                    yield module, each.name


def test_only_celery_compat_imports_more_than_the_documented_names():
    paths = [path for package in ("tasks", "api") for path in (ROOT / package).rglob("*.py")]
    found = [(path, *each) for path in paths for each in imports_of_celery(path)]
    internal = {
        path.parent for path, module, name in found if name not in DOCUMENTED.get(module, ())
    }
    assert internal == {ROOT / "tasks/celery_compat"}


@pytest.mark.parametrize("package", ["celery", "kombu"])
def test_the_version_has_an_upper_bound(package):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert ["<" in each for each in declared if each.startswith(package)] == [True]


@pytest.mark.parametrize(
    ("ours", "name"), [(ours, name) for ours, names in OVERRIDES.items() for name in names.split()]
)
def test_an_override_takes_the_arguments_of_the_method_that_it_replaces(ours, name):
    theirs = inspect.signature(getattr(ours.__base__, name)).parameters.values()
    named = [each for each in theirs if each.kind == each.POSITIONAL_OR_KEYWORD]
    inspect.signature(vars(ours)[name]).bind(*named)


def test_the_consumer_leaves_out_only_the_steps_that_it_means_to():
    theirs = consumer.Consumer.__base__.Blueprint.default_steps
    ours = {step.__name__ for step in consumer.Consumer.Blueprint.default_steps}
    left_out = {step.rpartition(":")[2] for step in theirs} - ours
    assert left_out == {"Agent", "DelayedDelivery", "Gossip", "Mingle"}


def test_control_listens_through_its_box():
    app = Celery(broker="memory://")
    parent = SimpleNamespace(
        app=app, pool=None, hostname="a@b", controller=SimpleNamespace(use_eventloop=True)
    )
    step = consumer.Control(parent)
    assert step.start == step._listen and callable(step.box.start)


def test_the_worker_s_state_has_what_the_node_reads_and_sets(monkeypatch):
    assert "id" not in state.revoked and not state.active_requests
    assert callable(state.task_ready)
    monkeypatch.setattr(state, "should_stop", 0)
    with pytest.raises(SystemExit):
        state.maybe_shutdown()


@pytest.mark.parametrize("command", ["pool_grow", "pool_shrink"])
def test_resizing_a_pool_is_refused(command):
    assert "one process for each core" in Panel.data[command](None, n=1)["error"]


def test_a_failure_arrives_wrapped_with_its_traceback():
    try:
        raise KeyError("lost")
    except KeyError as error:
        wrapped = ExceptionInfo().exception
        assert isinstance(wrapped, ExceptionWithTraceback) and wrapped.exc is error


def test_a_pool_s_process_knows_its_place(monkeypatch):
    monkeypatch.setattr(current_process(), "index", 2, raising=False)
    assert worker.pool_index() == 2
    assert get_logger().name == "multiprocessing"


def test_the_pool_that_the_flags_ask_for_is_known():
    assert worker.is_prefork({}) and worker.is_prefork({"pool": "prefork"})
    assert not worker.is_prefork({"pool_cls": "solo"})


def test_celery_s_command_finds_the_worker_on_the_app():
    assert "Worker" in vars(Celery) and "Worker" in vars(App)


def test_kombu_takes_the_transport_options_that_replace_its_bookkeeping():
    assert {"ack_emulation", "queue_order_strategy"} <= set(Channel.from_transport_options)


def test_the_helpers_for_the_host_give_a_count_a_name_and_a_lock(tmp_path):
    assert 1 <= host.cpu_budget().count <= os.cpu_count()
    assert [*host.nodesplit(host.default_nodename("a@b"))] == ["a", "b"]
    lock = host.create_pidlock(str(tmp_path / "pid"))
    assert int((tmp_path / "pid").read_text()) == os.getpid()
    lock.release()


def test_a_canvas_survives_the_job_s_record():
    fields = {"callbacks": [signature("next")], "errbacks": [signature("sorry")], "group": "g"}
    request = messages.request_for("id", "holder", json.dumps(fields))
    canvas = messages.canvas_of(SimpleNamespace(request=request))
    assert messages.canvas_options(canvas).keys() == {"link", "link_error", "group_id"}
    again = messages.request_for("id", "holder", canvas)
    assert {name: getattr(again, name) for name in fields} == json.loads(json.dumps(fields))


def test_a_producer_reconnects_after_its_connection_is_collected(store):
    with store.publisher.sending() as options:
        messages.connection_of(options["producer"]).collect()
    store.put()
    assert store.redis.llen(queues_of("identify").new) == 1


def test_the_backend_stores_a_result_through_set_under_the_prefix(store):
    store.succeed(job_id := store.put(), {"matches": []})
    assert store.get(job_id).status == "succeeded"
    assert json.loads(store.redis.get(results.RESULT_PREFIX + job_id))["status"] == "SUCCESS"
