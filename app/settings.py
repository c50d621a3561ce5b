"""Settings, each read from the variable CATPRICE_<NAME>."""

import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

_KEY_ENTRY = re.compile(r"([A-Za-z0-9_.-]{1,64}):([!-~]+)")


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "catprice"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _keys_by_client(text: str) -> dict[str, str]:
    clients: dict[str, str] = {}
    for number, entry in enumerate(filter(None, map(str.strip, text.split(","))), 1):
        match = _KEY_ENTRY.fullmatch(entry)
        if not match:
            raise ValueError(f"entry {number} is not name:key; a name has letters, digits, '_', '.' and '-'")
        if match[2] in clients:
            raise ValueError(f"entry {number} repeats a key; give each entry its own")
        clients[match[2]] = match[1]
    return clients


def _is_well_formed(url: str) -> bool:
    """A password with a bare `/`, `?` or `#` is read as a host and port, and would end up in the log."""
    try:
        parts = urlsplit(url)
        strays = parts.fragment if parts.scheme == "unix" else parts.path + parts.query + parts.fragment
        return parts.port != 0 and "@" not in strays
    except ValueError:
        return False


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CATPRICE_", env_ignore_empty=True, allow_inf_nan=False)

    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    store_megabytes: Annotated[int, Field(ge=8)] = 4096

    api_keys: SecretStr = SecretStr("")
    allow_anonymous: bool = False
    cors_origins: str = ""

    requests_per_second: Annotated[float, Field(gt=0)] = 2000
    queue_depth: Annotated[int, Field(ge=1)] = 30_000
    body_megabytes: Annotated[float, Field(gt=0)] = 32
    dataset_megabytes: Annotated[float, Field(gt=0)] = 1024
    job_megabytes: Annotated[float, Field(gt=0)] = 1024

    job_ttl_seconds: Annotated[int, Field(ge=1)] = 86_400
    job_time_limit_seconds: Annotated[float, Field(gt=0)] = 900
    lease_seconds: Annotated[float, Field(ge=1)] = 12
    drain_seconds: Annotated[float, Field(ge=0)] = 25
    stranded_seconds: Annotated[float, Field(ge=0)] = 300
    worker_processes: Annotated[int, Field(ge=1, le=256)] = Field(default_factory=lambda: min(cores(), 4))

    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys")
    @classmethod
    def _keys_are_well_formed(cls, keys: SecretStr) -> SecretStr:
        if not _keys_by_client(keys.get_secret_value()) and keys.get_secret_value():
            raise ValueError("it holds no entry; write name:key,name:key")
        return keys

    @field_validator("redis_url")
    @classmethod
    def _url_is_for_redis(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("it must start with redis://, rediss:// or unix://")
        if url and not _is_well_formed(url.get_secret_value()):
            raise ValueError("it is not a valid URL; check the port, and percent-encode the password")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()

    @cached_property
    def clients(self) -> dict[str, str]:
        """The client that each key belongs to. A client may have several keys."""
        return _keys_by_client(self.api_keys.get_secret_value())

    @cached_property
    def origins(self) -> list[str]:
        return [origin.strip().rstrip("/") for origin in self.cors_origins.split(",") if origin.strip()]

    @property
    def store_url(self) -> str:
        if self.redis_url is None:
            raise LookupError("CATPRICE_REDIS_URL is not set.")
        return self.redis_url.get_secret_value()
