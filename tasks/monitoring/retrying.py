"""Work that outlasts outages by being tried again."""

import logging
import threading
from collections.abc import Callable

from fingerprint.errors import QuadprintError

log = logging.getLogger(__name__)


class Retrying:
    """A failure that lasts is logged once."""

    def __init__(self, name: str, work: Callable[..., object]) -> None:
        self._name, self._work = name, work
        self._failure: type[Exception] | None = None

    def run(self, *arguments: object) -> bool:
        try:
            self._work(*arguments)
        except Exception as error:
            if type(error) is not self._failure:
                is_bug = not isinstance(error, QuadprintError)
                log.error("%s is held up. %s", self._name, error, exc_info=is_bug)
            self._failure = type(error)
            return False
        if self._failure:
            log.info("%s goes on.", self._name)
        self._failure = None
        return True

    def repeat(self, every_s: float, stop: threading.Event) -> None:
        self.run()
        while not stop.wait(every_s):
            self.run()
