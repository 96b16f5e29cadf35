"""`quadprint serve`: Redis, the API, a node of workers and a recorder, kept alive as one."""

from api.supervisor.service import serve

__all__ = ["serve"]
