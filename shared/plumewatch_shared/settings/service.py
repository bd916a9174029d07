"""The ``[service]`` section of the settings."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from plumewatch_shared.settings.base import Section

PORT_OFFSETS = {"alert": 0, "ingest": 1, "uv-so2": 2, "aai": 3, "iasi": 4}

# No user name or password: an address may appear in a log.
_HttpUrl = Annotated[str, Field(pattern=r"^https?://[^\s@/]+(/\S*)?$")]
_ServerUrl = Annotated[str, Field(pattern=r"^https?://[^\s@/]+/?$")]
_NatsUrl = Annotated[str, Field(pattern=r"^(nats|tls)://[^\s@/]+$")]
_Seconds = Annotated[float, Field(gt=0)]
_Count = Annotated[int, Field(ge=1)]


class ServiceSettings(Section):
    """The services, the bus and the store. See ``docs/operations/operating.md``."""

    data: Path = Path("plumewatch-data")
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65531)
    public_url: _HttpUrl | None = None
    ingest_url: _ServerUrl | None = None
    uv_so2_url: _ServerUrl | None = None
    aai_url: _ServerUrl | None = None
    iasi_url: _ServerUrl | None = None

    nats_url: _NatsUrl | None = None
    nats_user: str = "plumewatch"
    nats_password: SecretStr | None = None

    s3_url: _ServerUrl | None = None
    s3_bucket: str = Field("plumewatch", pattern=r"^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$")
    s3_region: str | None = None
    s3_access_key: SecretStr | None = None
    s3_secret_key: SecretStr | None = None

    inbox: Path | None = None
    inbox_settle_s: _Seconds = 3.0
    watch_prefix: str | None = None
    watch_bucket: str | None = None
    watch_interval_s: _Seconds = 10.0

    aerosol_wait_s: float = Field(60.0, ge=0)
    tries: _Count = 5
    retry_delay_s: _Seconds = 2.0
    redelivery_s: float = Field(15.0, ge=1)
    recovery_interval_s: _Seconds = 60.0
    reading_time_limit_s: _Seconds = 1800.0
    retrieval_time_limit_s: _Seconds = 600.0
    assembly_time_limit_s: _Seconds = 900.0
    child_idle_s: _Seconds = 60.0
    child_memory_mb: int = Field(8000, ge=500)
    stop_grace_s: float = Field(5.0, ge=0)

    max_upload_mb: float = Field(20_000.0, gt=0)
    max_json_mb: float = Field(16.0, gt=0)
    max_uploads: _Count = 16
    max_waiting: _Count = 256
    max_wait_s: _Seconds = 900.0
    max_unfinished: _Count = 1000
    max_on_demand: _Count = 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.s3_access_key is None) != (self.s3_secret_key is None):
            raise ValueError("s3_access_key and s3_secret_key must be set together")
        if self.watches_bucket and self.s3_url is None:
            raise ValueError("watching a bucket needs s3_url")
        own_bucket = self.watch_bucket in (None, self.s3_bucket)
        if self.watches_bucket and own_bucket and not (self.watch_prefix or "").strip("/"):
            raise ValueError("watching the store's own bucket needs a watch_prefix")
        return self

    @property
    def watches_bucket(self) -> bool:
        """Whether files arrive through S3."""
        return self.watch_prefix is not None or self.watch_bucket is not None

    def local_url(self, service: str) -> str:
        """Where a service answers if it runs on this machine."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{self.port + PORT_OFFSETS[service]}"

    def url_of(self, service: str) -> str:
        """Where another service answers: as set, or else on this machine."""
        given = {
            "ingest": self.ingest_url,
            "uv-so2": self.uv_so2_url,
            "aai": self.aai_url,
            "iasi": self.iasi_url,
        }.get(service)
        return (given or self.local_url(service)).rstrip("/")
