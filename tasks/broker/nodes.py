"""The list of living nodes. A node that stops reporting drops out after one lease."""

import json
from typing import Any

from redis import Redis

from tasks.broker.client import PREFIX, write_even_if_full

_IDS = PREFIX + "nodes"


def holder_name(node_id: str, pid: int) -> str:
    return f"{node_id}/{pid}"


def report_node(redis: Redis, node: dict[str, Any], lease_s: float) -> None:
    report = ("SET", _key(node["id"]), json.dumps(node), "PX", round(1000 * lease_s))
    write_even_if_full(redis, report, ("SADD", _IDS, node["id"]))


def withdraw_node(redis: Redis, node_id: str) -> None:
    redis.delete(_key(node_id))
    redis.srem(_IDS, node_id)


def list_nodes(redis: Redis) -> list[dict[str, Any]]:
    ids = sorted(map(str, redis.smembers(_IDS)))
    reports = redis.mget(map(_key, ids)) if ids else []
    if gone := [node_id for node_id, report in zip(ids, reports, strict=True) if not report]:
        redis.srem(_IDS, *gone)
    return [json.loads(report) for report in reports if report]


def _key(node_id: str) -> str:
    return f"{PREFIX}node:{node_id}"
