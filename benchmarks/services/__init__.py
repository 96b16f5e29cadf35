"""Starts real services for benchmarks and tests, through the commands that users run."""

from benchmarks.services.deployments import Cluster, Service
from benchmarks.services.holding import HeldJob
from benchmarks.services.program import Program, wait_until

__all__ = ["Cluster", "HeldJob", "Program", "Service", "wait_until"]
