"""Log lines on standard error: JSON for machines, and plain text on a terminal."""

import json
import logging
import sys
from typing import Any

from tasks.moments import timestamp
from tasks.settings import Settings

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}


class _JsonFormatter(logging.Formatter):
    def __init__(self, part: str) -> None:
        super().__init__()
        self._part = part

    def fields(self, record: logging.LogRecord) -> dict[str, Any]:
        fields = {
            "time": timestamp(record.created),
            "level": record.levelname.lower(),
            "part": self._part,
            "pid": record.process,
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return fields | {k: v for k, v in vars(record).items() if k not in _STANDARD_FIELDS}

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record), default=str)


class _TextFormatter(_JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        line = f"{self.formatTime(record, '%H:%M:%S')} {self._part:6} "
        if record.levelno >= logging.WARNING:
            line += f"{fields['level']}: "
        # Messages hold users' file names, which must not drive the terminal.
        line += "".join(c if c.isprintable() else ascii(c)[1:-1] for c in fields["message"])
        if "job_id" in fields:
            line += f" [{fields['job_id']}]"
        return f"{line}\n{fields['traceback']}" if "traceback" in fields else line


def set_up_logging(settings: Settings, part: str, file: str | None = None) -> None:
    chosen = settings.log_format
    as_text = chosen == "text" or (chosen == "auto" and not file and sys.stderr.isatty())
    handler = logging.FileHandler(file) if file else logging.StreamHandler()
    handler.setFormatter(_TextFormatter(part) if as_text else _JsonFormatter(part))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for package in ("api", "tasks", "fingerprint"):
        logging.getLogger(package).setLevel(level)
    # Celery reports each lost connection from each process, and the node says it once.
    if level > logging.DEBUG:
        logging.getLogger("celery.worker.consumer").setLevel(logging.ERROR)
