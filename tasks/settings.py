"""Deployment settings. Each is also the environment variable `QUADPRINT_<NAME>`."""

import re
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import BaseModel, BeforeValidator, Field, IPvAnyNetwork, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fingerprint.catalog.location import cache_folder, location_of

__all__ = ["Settings"]

Kind = Literal["identify", "scan", "ingest"]
KINDS: tuple[Kind, ...] = get_args(Kind)

HISTORY_FILE = "history.sqlite"

_PREFIX = "QUADPRINT_"
_DATABASES = ("sqlite", "postgres", "postgresql", "postgresql+psycopg")
_PROXY = re.compile(r"http://([^\s/?#]*@)?([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?/?", re.ASCII)
_SHORTEST_KEY = 16
_REDIS_SCHEMES = ("redis", "rediss", "unix", "redis+socket", "sentinel")


def split_commas(value: Any) -> Any:
    """Reads "a, b" as a list, and drops repeats."""
    if not isinstance(value, str):
        return value
    return list(dict.fromkeys(item.strip() for item in value.split(",") if item.strip()))


_Commas = BeforeValidator(split_commas)
_Seconds = Annotated[float, Field(gt=0, le=1e9)]
_Count = Annotated[int, Field(gt=0)]


class MonitoringSettings(BaseModel, frozen=True, hide_input_in_errors=True):
    database_url: str | None = Field(default=None, repr=False)
    allowed_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    outgoing_proxy: str | None = Field(default=None, repr=False)
    proxy_resolves_names: bool = False
    keep_audio_days: float = Field(default=7, ge=0, le=36_500)
    keep_play_audio_days: float = Field(default=0, ge=0, le=36_500)
    max_kept_audio_mb: float = Field(default=10_240, gt=0, le=1e12)
    keep_fingerprints_days: float = Field(default=90, ge=0, le=36_500)
    find_repeats: bool = True
    max_streams_per_recorder: int = Field(default=500, gt=0)
    # Longer pieces would report a play more than a minute after its end.
    stream_piece_s: float = Field(default=30, ge=2, le=30)
    stream_lease_s: float = Field(default=15, ge=1, le=3600)
    silence_db: float = Field(default=-50, ge=-120, le=0)
    silence_s: float = Field(default=10, ge=1, le=86_400)
    follow_streams: bool = True
    send_webhooks: bool = True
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

    @field_validator("outgoing_proxy")
    @classmethod
    def _http_proxy(cls, url: str | None) -> str | None:
        if url and not _PROXY.fullmatch(url):
            raise ValueError("a proxy is http://host:port, or http://user:password@host:port")
        return url or None


class Settings(MonitoringSettings, BaseSettings, frozen=True):  # type: ignore[misc]
    """Arguments win over the environment. A list may be given as one comma-separated string."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX,
        env_ignore_empty=True,
        hide_input_in_errors=True,
    )

    # Where things are
    data: Path = Path("quadprint-data")
    spool: Path | None = None
    cache: Path | None = None
    redis_url: str | None = Field(default=None, repr=False)
    sentinel_master: str | None = None
    engines: Annotated[tuple[str, ...] | None, NoDecode, _Commas] = None

    # The front end
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    api_processes: _Count | None = None
    manage_keys: Annotated[tuple[SecretStr, ...], NoDecode, _Commas] = ()
    identify_keys: Annotated[tuple[SecretStr, ...], NoDecode, _Commas] = ()
    allow_anonymous: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode, _Commas] = ()
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode, _Commas] = ()

    # Workers
    workers: _Count | None = None
    cores: Annotated[tuple[int, ...] | None, NoDecode, _Commas] = Field(default=None, min_length=1)
    queues: Annotated[tuple[Kind, ...], NoDecode, _Commas] = Field(default=KINDS, min_length=1)
    shard: str | None = None
    scan_piece_s: int = Field(default=300, ge=30, le=1800)
    background_nice: int = Field(default=5, ge=0, le=19)
    max_worker_memory_mb: int = Field(default=8192, ge=256)
    preload: bool = False
    heartbeat_file: Path | None = None

    # The life of a job
    lease_s: float = Field(default=20, ge=1, le=3600)
    max_attempts: _Count = 3
    stall_timeout_s: _Seconds = 300
    hang_timeout_s: float = Field(default=60, ge=3, le=1e9)
    max_outage_s: _Seconds = 120
    drain_s: float = Field(default=25, ge=0)
    result_ttl_s: _Seconds = 86_400
    sync_jobs: bool = False

    # Limits
    max_upload_mb: float = Field(default=8192, gt=0, le=1e9)
    max_task_audio_mb: float = Field(default=64, gt=0, le=256)
    max_identify_s: float = Field(default=600, gt=0, le=600)
    max_ingest_s: _Seconds = 24 * 3600
    max_scan_s: _Seconds = 26 * 3600
    max_metadata_bytes: _Count | None = None
    max_metadata_depth: _Count | None = None
    max_page_size: _Count = 1000
    max_wait_s: float = Field(default=600, ge=0, le=86_400)
    max_waiters: int = Field(default=256, ge=0)
    max_uploads: _Count = 128
    max_connections: _Count = 10_000
    max_downloads: _Count = 16
    max_queue_depth: _Count = 100_000
    max_embedded_redis_mb: _Count | None = None
    max_requests_per_s: float = Field(default=2000, gt=0, le=1e9)
    upload_timeout_s: _Seconds = 60
    min_free_mb: float = Field(default=64, ge=0)

    # Logs
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("data", mode="before")
    @classmethod
    def _folder_or_bucket(cls, place: Any) -> Any:
        """A bucket's URL also becomes a `Path`, from which `Catalog` can recover the URL."""
        if not isinstance(place, str | Path):
            return place
        location = location_of(place)
        return location if isinstance(location, str) else location.expanduser().absolute()

    @field_validator("shard")
    @classmethod
    def _part_of_whole(cls, shard: str | None) -> str | None:
        if shard is None:
            return None
        from fingerprint.catalog.shard import MOST_SHARDS

        found = re.fullmatch(r" *([0-9]{1,9}) */ *([0-9]{1,9}) *", shard)
        if not (found and 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARDS):
            raise ValueError(f"a shard is written as 2/4, from 1, of at most {MOST_SHARDS:,}")
        return f"{int(found[1])}/{int(found[2])}"

    @field_validator("spool", "cache", "heartbeat_file", mode="after")
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        if path and isinstance(location_of(path), str):
            raise ValueError("this must be a local path. If data is a bucket, so is the spool")
        return path and path.expanduser().absolute()

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _lower_case(cls, word: Any) -> Any:
        return word.lower() if isinstance(word, str) else word

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url is not None and urlsplit(url).scheme not in _REDIS_SCHEMES:
            raise ValueError("a Redis URL starts with redis://, rediss://, unix:// or sentinel://")
        return url

    @field_validator("manage_keys", "identify_keys")
    @classmethod
    def _usable_keys(cls, keys: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        for key in (key.get_secret_value() for key in keys):
            if len(key) < _SHORTEST_KEY or not all("!" <= c <= "~" and c != "," for c in key):
                raise ValueError(
                    f"a key is {_SHORTEST_KEY} or more ASCII characters, without spaces or commas"
                )
        return keys

    @property
    def bucket(self) -> str | None:
        """The URL, if `data` is in a bucket."""
        location = location_of(self.data)
        return location if isinstance(location, str) else None

    @property
    def own_folder(self) -> Path:
        """`data`, or with a bucket, a folder beside this node's copies."""
        bucket = self.bucket
        return cache_folder(bucket, self.cache).with_suffix(".service") if bucket else self.data

    @property
    def has_history(self) -> bool:
        return bool(self.database_url or not self.bucket)

    @property
    def spool_folder(self) -> Path:
        """Where uploads wait for their job, or with a bucket, where they pass through."""
        return self.spool or self.own_folder / "spool"

    @property
    def run_folder(self) -> Path:
        """Where `serve` keeps its embedded Redis."""
        return self.own_folder / "run"

    @property
    def has_keys(self) -> bool:
        return bool(self.manage_keys or self.identify_keys)

    @property
    def has_sentinels(self) -> bool:
        return urlsplit(self.redis_url or "").scheme == "sentinel"

    @property
    def tick_s(self) -> float:
        """How often leases are renewed and checked."""
        return min(1.0, self.lease_s / 5)

    @property
    def stopped_timeout_s(self) -> float:
        """A stopped process is killed sooner than a hung one, as it may hold SQLite's lock."""
        return self.hang_timeout_s / 3

    def to_environment(self) -> dict[str, str]:
        """The variables from which another process reads these same settings."""
        return {_PREFIX + name.upper(): _as_text(value) for name, value in self}


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_as_text, value))
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    return "" if value is None else str(value)
