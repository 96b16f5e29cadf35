"""The deployment settings of monitoring."""

from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, IPvAnyNetwork, field_validator
from pydantic_settings import NoDecode

HISTORY_FILE = "history.sqlite"

_DATABASES = ("sqlite", "postgres", "postgresql", "postgresql+psycopg")


class MonitoringSettings(BaseModel, frozen=True, hide_input_in_errors=True):
    database_url: str | None = Field(default=None, repr=False)
    allowed_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    keep_audio_days: float = Field(default=7, ge=0, le=36_500)
    max_kept_audio_mb: float = Field(default=10_240, gt=0, le=1e12)
    max_streams_per_recorder: int = Field(default=500, gt=0)
    # Longer pieces would report a play more than a minute after its end.
    stream_piece_s: float = Field(default=30, ge=2, le=30)
    stream_lease_s: float = Field(default=15, ge=1, le=3600)
    fetch_stall_s: float = Field(default=15, gt=0, le=3600)
    max_fetch_s: float = Field(default=3600, gt=0, le=1e9)

    @field_validator("allowed_networks", mode="before")
    @classmethod
    def _networks(cls, value: Any) -> Any:
        items = value.split(",") if isinstance(value, str) else value
        texts = filter(None, (str(item).strip() for item in items))
        return tuple(ip_network(text, strict=False) for text in texts)

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url is not None and url.partition("://")[0] not in _DATABASES:
            raise ValueError("a database URL starts with postgresql:// or sqlite:///")
        return url

    def history_location(self, folder: Path) -> str | Path:
        """What `Database` opens: `database_url`, or else a SQLite file in the data folder."""
        return self.database_url or folder / HISTORY_FILE
