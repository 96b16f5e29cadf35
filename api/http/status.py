"""The routes that say how the service is doing."""

from apiflask import APIBlueprint
from flask import Response, jsonify
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from api.http.access import allow, allow_anyone, caller
from api.http.backend import backend
from api.http.inputs import Probing
from api.http.metrics import ServiceMetrics
from api.http.openapi import answer, documented
from api.http.visibility import visible_collections
from api.schemas import service as schemas
from fingerprint import CatalogStats
from tasks.broker.nodes import list_nodes
from tasks.fanout.shards import name_unserved, shard_states, unserved_shards
from tasks.jobs.listing import queue_states
from tasks.problems import ServiceError

blueprint = APIBlueprint("status", __name__, tag="Service")


@blueprint.get("/v1/me")
@allow("identify")
@documented(schemas.Me)
def get_me() -> Response:
    """What the request's key may do"""
    me = caller()
    return jsonify(
        role=me.role, name=me.name, collections=me.collections, keys=backend().settings.has_keys
    )


@blueprint.get("/v1/workers")
@allow("manage", unbound=True)
@documented(schemas.Workers)
def get_workers() -> Response:
    """List the nodes, with their processes and cores

    `shards` says how many ready nodes serve each shard.
    """
    nodes = list_nodes(backend().redis)
    return jsonify(nodes=nodes, shards=shard_states(nodes))


@blueprint.get("/v1/stats")
@allow("read")
@documented(schemas.Stats)
def get_stats() -> Response:
    """The size of the catalog and the depth of the queues

    A bound key is told of its own tracks and jobs. Its `size_bytes`, `segments` and `version`
    are 0, because these belong to the whole catalog.
    """
    stats, owner = backend().catalog.stats(), None
    if caller().is_bound:
        own, owner = visible_collections(), caller().owner
        duration = round(sum(each.duration for each in own), 3)
        stats = CatalogStats(sum(each.tracks for each in own), duration, 0, 0, stats.engines, 0)
    return jsonify(catalog=stats.to_dict(), queues=queue_states(backend().redis, owner))


@blueprint.get("/metrics")
@allow("identify", unbound=True)
@documented({200: answer("OK", None, content={"text/plain": {"schema": {"type": "string"}}})})
def get_metrics() -> Response:
    """Prometheus metrics of the whole service

    Every API process gives the same figures. They cover every collection.
    """
    return Response(generate_latest(ServiceMetrics(backend())), content_type=CONTENT_TYPE_LATEST)


@blueprint.get("/healthz")
@allow_anyone
@documented(schemas.Health)
def get_health() -> Response:
    """Whether this API process is alive"""
    return jsonify(status="ok")


@blueprint.get("/readyz")
@allow_anyone
@documented(schemas.Health)
def get_readiness(query: Probing) -> Response:
    """Whether a job would be served

    A job needs room in Redis and in the spool, and a worker for its kind that has loaded the
    kernels and the catalog. If there are shards, each shard needs such a worker.
    """
    nodes = list_nodes(backend().redis)
    if kinds := [kind for kind in query.kind or ["identify"] if kind != "read"]:
        backend().check_redis()
        backend().store.check_memory()
        backend().store.spool.check_room()
    for kind in kinds:
        serving = [node for node in nodes if kind in node["queues"]]
        if not any(node["state"] == "ready" for node in serving):
            starting = "A first start compiles kernels, which takes some tens of seconds."
            cause = next((node["error"] for node in serving if node["error"]), starting)
            raise ServiceError(f"No worker is ready for {kind} jobs. {cause}", "not-ready")
        if kind != "ingest" and (missing := unserved_shards(nodes, kind)):
            raise ServiceError(name_unserved(missing, nodes, kind), "not-ready")
    return jsonify(status="ok")
