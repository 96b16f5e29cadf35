"""Which shards the nodes serve. A node without a shard holds `WHOLE`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from tasks.broker.queues import WHOLE

Nodes = Sequence[dict[str, Any]]
# All the shards of one division of the catalog, such as ("1/2", "2/2").
Layout = tuple[str, ...]

# Nodes report this number. Raise it when a round of retrieval changes its request, its packed query
# or its passes, so that nodes of different releases do not misread each other.
RETRIEVAL_VERSION = 1


def layout_of(shard: str) -> Layout:
    if shard == WHOLE:
        return (WHOLE,)
    count = int(shard.partition("/")[2])
    return tuple(f"{number}/{count}" for number in range(1, count + 1))


def shard_of(node: dict[str, Any]) -> str:
    return node.get("shard") or WHOLE


def all_retrieve_alike(nodes: Nodes) -> bool:
    """Whether every shard can be asked only to retrieve. During an upgrade some cannot."""
    sharded = (node for node in nodes if shard_of(node) != WHOLE)
    return all(node.get("retrieval_version") == RETRIEVAL_VERSION for node in sharded)


def layouts(nodes: Nodes) -> list[Layout]:
    """The layouts that the nodes belong to. There are two while the number of shards changes."""
    return sorted({layout_of(shard) for shard in set(map(shard_of, nodes))}, key=len)


def ready_nodes(nodes: Nodes, kind: str) -> Counter[str]:
    """How many ready nodes serve each shard for this kind of job."""
    ready = (node for node in nodes if node["state"] == "ready" and kind in node["queues"])
    return Counter(map(shard_of, ready))


def unserved_shards(nodes: Nodes, kind: str) -> list[str]:
    """The shards that are missing from the most nearly complete layout that has a ready node."""
    ready = ready_nodes(nodes, kind)
    missing = ([each for each in layout if not ready[each]] for layout in {*map(layout_of, ready)})
    return min(missing, key=len, default=[])


def shard_states(nodes: Nodes) -> list[dict[str, Any]]:
    ready = {kind: ready_nodes(nodes, kind) for kind in ("identify", "scan")}
    return [
        {"shard": shard} | {kind: counts[shard] for kind, counts in ready.items()}
        for layout in layouts(nodes)
        for shard in layout
        if shard != WHOLE
    ]


def name_unserved(shards: Sequence[str], nodes: Nodes, kind: str) -> str:
    names = ", ".join(shards[:8]) + (f" and {len(shards) - 8} more" if shards[8:] else "")
    causes = (node["error"] for node in nodes if shard_of(node) in shards and node["error"])
    cause = next(causes, f"Start `quadprint worker --shard {shards[0]}`.")
    return f"No worker serves shard{'s' * (len(shards) > 1)} {names} for {kind} jobs. {cause}"
