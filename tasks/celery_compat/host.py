"""Celery's undocumented helpers for the machine that a worker runs on."""

from celery.platforms import create_pidlock
from celery.utils.nodenames import default_nodename, nodesplit
from celery.utils.sysinfo import cpu_budget

__all__ = ["cpu_budget", "create_pidlock", "default_nodename", "nodesplit"]
