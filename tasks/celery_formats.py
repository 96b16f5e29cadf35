"""A job as Celery sees it: a task message (protocol 2), and a value under its result key.

Celery's own producer and backend would write these in steps of their own. As plain strings they
are written by the same Redis script that changes the job's record, so the two cannot disagree.
"""

import base64
import json
from datetime import UTC, datetime
from typing import Any

from tasks.settings import Kind

RESULT_PREFIX = "celery-task-meta-"
QUEUE_PREFIX = "quadprint:queue:"


def task_name(kind: Kind) -> str:
    return f"quadprint.{kind}"


def task_message(job_id: str, kind: Kind) -> str:
    body = json.dumps([[job_id], {}, {}])
    return json.dumps(
        {
            "body": base64.b64encode(body.encode()).decode(),
            "content-encoding": "utf-8",
            "content-type": "application/json",
            "headers": {"lang": "py", "task": task_name(kind), "id": job_id},
            "properties": {
                "body_encoding": "base64",
                "correlation_id": job_id,
                "delivery_tag": job_id,
                "delivery_info": {"exchange": "", "routing_key": QUEUE_PREFIX + kind},
            },
        }
    )


def success(job_id: str, result: Any) -> str:
    return _stored(job_id, "SUCCESS", result)


def failure(job_id: str, detail: str) -> str:
    return _stored(job_id, "FAILURE", _exception("builtins", "RuntimeError", detail))


def revocation(job_id: str) -> str:
    error = _exception("celery.exceptions", "TaskRevokedError", "The job was cancelled.")
    return _stored(job_id, "REVOKED", error)


def _exception(module: str, name: str, message: str) -> dict[str, Any]:
    return {"exc_module": module, "exc_type": name, "exc_message": [message]}


def _stored(job_id: str, status: str, result: Any) -> str:
    return json.dumps(
        {
            "task_id": job_id,
            "status": status,
            "result": result,
            "traceback": None,
            "children": [],
            "date_done": datetime.now(UTC).isoformat(),
        },
        allow_nan=False,
    )
