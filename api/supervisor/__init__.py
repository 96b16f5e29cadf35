"""`quadprint serve`: Redis, the API and a node of workers, started and kept alive as one."""

from api.supervisor.service import serve

__all__ = ["serve"]
