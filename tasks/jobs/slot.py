"""The memory that the processes of a pool share with their node."""

import ctypes
import os
import signal
from contextlib import suppress

from tasks.jobs.costs import Costs
from tasks.jobs.record import LONGEST_JOB_ID
from tasks.processes import CAN_PIN


class Slot(ctypes.Structure):
    """A place in a pool, in memory that its process shares with the node.

    The node renews the lease and watches for stalls, so the process itself needs no thread.
    """

    _fields_ = (
        ("pid", ctypes.c_int),
        ("core", ctypes.c_int),
        ("active_at", ctypes.c_double),
        ("job_id", ctypes.c_char * LONGEST_JOB_ID),
        ("costs", Costs),
    )

    def pin(self) -> None:
        if CAN_PIN and (pid := self.pid):
            with suppress(ProcessLookupError):
                if os.sched_getaffinity(pid) != {self.core}:
                    os.sched_setaffinity(pid, {self.core})

    def vacate(self) -> None:
        self.pid, self.job_id = 0, b""

    def kill(self) -> None:
        """Kills the process. The slot is emptied first, as its successor may come at once."""
        pid = self.pid
        self.vacate()
        if pid:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


class Core(ctypes.Structure):
    """What the processes of one node that are pinned to the same core share."""

    _fields_ = (("decoding_at", ctypes.c_double),)
