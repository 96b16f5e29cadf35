"""What a process that fans out needs to know of the other nodes."""

from tasks.broker.nodes import holder_name
from tasks.broker.queues import WHOLE
from tasks.fanout.shards import Layout, layout_of, layouts, name_unserved, ready_nodes, shard_of
from tasks.jobs.process import PoolProcess
from tasks.jobs.record import Job
from tasks.problems import ServiceError

# Each piece that is under way stays in memory. One decoder cannot feed more processes anyway.
_WIDEST = 16


class Cluster:
    def __init__(self, process: PoolProcess, kind: str) -> None:
        self._process, self._kind = process, kind
        self._own = process.store.settings.shard or WHOLE

    def served_layout(self, job: Job | None) -> Layout | None:
        """A layout whose shards are all served, preferably this node's. None means to wait."""
        if self._own == WHOLE:
            return (WHOLE,)
        nodes = self._process.nodes()
        # A node that drains still answers for its own jobs.
        served = {self._own, *ready_nodes(nodes, self._kind)} - {WHOLE}
        for layout in (layout_of(self._own), *layouts(nodes)):
            if served.issuperset(layout):
                self._process.outages.note_over("shard")
                return layout
        if job and self._process.outages.may_wait("shard", job):
            return None
        missing = [shard for shard in layout_of(self._own) if shard not in served]
        raise ServiceError(name_unserved(missing, nodes, self._kind), "shard-unavailable")

    def width(self) -> int:
        """How many pieces can be searched at once."""
        nodes = (node for node in self._process.nodes() if shard_of(node) == self._own)
        processes = (each for node in nodes for each in node.get("other_processes", ()))
        return min(max(sum(each["queue"] == "piece" for each in processes), 1), _WIDEST)

    def is_busy(self, holder: str, label: str) -> bool:
        return any(
            each["job_id"] == label and holder_name(node["id"], each["pid"]) == holder
            for node in self._process.nodes()
            for each in node.get("other_processes", ())
        )
