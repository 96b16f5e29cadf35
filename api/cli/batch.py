"""Does one piece of work per file, shows progress, and reports the files that fail."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from api.cli.pool import Failure, Pool, Value, Work, attempt
from api.cli.target import Target
from api.cli.terminal import explain, note, print_json, progress_bar
from fingerprint import QuadprintError

if TYPE_CHECKING:
    from api.client import Client
    from fingerprint import Catalog


@dataclass
class Batch:
    """With `write`, a missing catalog is made, with `engines`."""

    target: Target
    files: Sequence[str]
    as_json: bool
    write: bool = False
    engines: Sequence[str] | None = None
    failed: int = 0

    def run(
        self, label: str | None, works: Sequence[Work[Value]], jobs: int | None = None
    ) -> Generator[tuple[str, Value]]:
        """Yields the files that succeed, in order, each as soon as the earlier ones are done."""
        early: dict[int, Value | Failure] = {}
        turn = 0
        try:
            opened = self.target.open(create=self.write, engines=self.engines)
            if self.target.server and not cast("Client", opened).ready():
                note("The service is not ready for jobs. Waiting for it.")
            with closing(self._outcomes(opened, label, works, jobs)) as outcomes:
                for index, finished in outcomes:
                    early[index] = finished
                    while turn in early:
                        file, outcome = self.files[turn], early.pop(turn)
                        turn += 1
                        if isinstance(outcome, Failure):
                            self._report(file, outcome.message)
                        else:
                            yield file, outcome
        except QuadprintError as error:
            # A program that reads the JSON still gets one line for each file.
            for file in self.files[turn:] if self.as_json else ():
                self._report(file, explain(error))
            raise

    def _outcomes(
        self,
        opened: Catalog | Client,
        label: str | None,
        works: Sequence[Work[Value]],
        jobs: int | None,
    ) -> Generator[tuple[int, Value | Failure]]:
        if len(works) == 1:
            with progress_bar(label) as show:
                self._compile_on_first_start(opened)
                only = attempt(works[0], opened, show)
            yield 0, only
            return
        spread = Pool(self.target, opened, self.write).spread(works, jobs)
        with progress_bar(label, len(works)) as show, closing(spread):
            for done, outcome in enumerate(spread, 1):
                show(done / len(works))
                yield outcome

    def _compile_on_first_start(self, opened: Any) -> None:
        """Warming up compiles on several cores, where the work itself would use one."""
        if not self.target.server:
            from fingerprint.signal.kernels import is_first_start

            if is_first_start():
                opened.warm_up(index=False)

    def _report(self, file: str, message: str) -> None:
        self.failed += 1
        if self.as_json:
            print_json({"query": file, "error": message})
        else:
            note(f"Error: {file}: {message}")
