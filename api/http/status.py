"""The routes that say how the service is doing."""

from dataclasses import asdict

from apiflask import APIBlueprint
from flask import Response, jsonify
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from api.http import openapi
from api.http.access import admit
from api.http.backend import backend
from api.http.metrics import ServiceMetrics
from tasks.listing import queue_states
from tasks.nodes import list_nodes
from tasks.problems import ServiceError

blueprint = APIBlueprint("status", __name__, tag="Service")


@blueprint.get("/v1/workers")
@blueprint.doc(responses=openapi.answers("Workers"))
def get_workers() -> Response:
    """List the nodes, with their processes and cores"""
    admit("manage")
    return jsonify(nodes=list_nodes(backend().redis))


@blueprint.get("/v1/stats")
@blueprint.doc(responses=openapi.answers("Stats"))
def get_stats() -> Response:
    """The size of the catalog and the depth of the queues"""
    admit("manage")
    queues = {kind: asdict(state) for kind, state in queue_states(backend().redis).items()}
    return jsonify(catalog=backend().catalog.stats().to_dict(), queues=queues)


@blueprint.get("/metrics")
@blueprint.doc(responses=openapi.METRICS)
def get_metrics() -> Response:
    """Prometheus metrics of the whole service

    Every API process gives the same figures. A key of either scope may read them.
    """
    admit("identify")
    return Response(generate_latest(ServiceMetrics(backend())), content_type=CONTENT_TYPE_LATEST)


@blueprint.get("/healthz")
@blueprint.doc(responses=openapi.answers("Health"))
def get_health() -> Response:
    """Whether this API process is alive"""
    return jsonify(status="ok")


@blueprint.get("/readyz")
@blueprint.doc(responses=openapi.answers("Health"))
def get_readiness() -> Response:
    """Whether a job would be served

    That takes Redis, room in the spool, and a worker that has its kernels and the catalog.
    """
    nodes = list_nodes(backend().redis)
    backend().store.spool.check_room()
    if any(node["state"] == "ready" for node in nodes):
        return jsonify(status="ok")
    starting = "A first start compiles kernels, which takes some tens of seconds."
    cause = next((node["error"] for node in nodes if node["error"]), starting)
    raise ServiceError(f"No worker is ready. {cause}", "not-ready")
