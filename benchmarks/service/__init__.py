"""Starts real services for benchmarks and tests, through the commands that users run."""

from benchmarks.service.deployments import Cluster, Service
from benchmarks.service.holding import HeldJob
from benchmarks.service.program import Program, wait_until

__all__ = ["Cluster", "HeldJob", "Program", "Service", "wait_until"]
