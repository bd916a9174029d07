"""The ``[notify]`` section of the settings. The notifier checks how its keys fit together."""

import base64
import json
import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from plumewatch_shared.settings.base import Section

_ADDRESS = re.compile(r"[\w!#$%'*+/=?^`{|}~-]+(\.[\w!#$%'*+/=?^`{|}~-]+)*@[\w-]+(\.[\w-]+)*", re.A)


def _listed(value: Any) -> Any:
    """A list may be written ``a, b`` or as JSON, and a single value needs no brackets."""
    if not isinstance(value, str):
        return [value] if isinstance(value, int | float) else value
    if value.lstrip().startswith("["):
        return json.loads(value)
    return [part.strip() for part in re.split("[,;]", value) if part.strip()]


def _address(text: str) -> str:
    if not _ADDRESS.fullmatch(text):
        raise ValueError(f"{text!r} is not a plain address such as duty@example.org")
    return text


def _web_address(text: str) -> str:
    try:
        parts = urlsplit(text)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r'[^\x00-\x20\x7f<>"]+', text):
        raise ValueError("not an http:// or https:// address")
    return text


def webhook_keys(secret: SecretStr) -> list[bytes]:
    """The signing keys in one or more ``whsec_`` secrets that are separated by spaces."""
    texts = [text.removeprefix("whsec_").rstrip("=") for text in secret.get_secret_value().split()]
    try:
        keys = [base64.b64decode(text + "=" * (-len(text) % 4), validate=True) for text in texts]
    except ValueError:
        keys = []
    if not keys or not all(24 <= len(key) <= 64 for key in keys):
        raise ValueError("must be whsec_ followed by the base64 of 24 to 64 random bytes")
    return keys


_Address = Annotated[str, AfterValidator(_address)]
_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
_Listed = BeforeValidator(_listed)
_Box = tuple[float, float, float, float]


class Subscription(Section):
    """Receivers, and the conditions that an event must all meet before they hear of it."""

    email_to: Annotated[tuple[_Address, ...], NoDecode, _Listed] = ()
    webhook_url: SecretStr | None = None  # many services put a token in the path
    webhook_secret: SecretStr | None = None
    centres: Annotated[tuple[str, ...], NoDecode, _Listed] = ()
    region: Annotated[_Box | None, NoDecode, _Listed] = None  # west, south, east, north
    volcanoes: Annotated[tuple[int | str, ...], NoDecode, _Listed] = ()
    include_candidates: bool = False
    minimum_mass_kt: float = Field(0.0, ge=0)
    minimum_confidence: Literal["low", "medium", "high"] = "low"

    @field_validator("webhook_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            _web_address(url.get_secret_value())
        return url

    @field_validator("webhook_secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None:
            webhook_keys(secret)
        return secret

    @field_validator("region")
    @classmethod
    def _check_region(cls, box: _Box | None) -> _Box | None:
        if box is not None:
            west, south, east, north = box
            if (
                not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 180)
                or west == east
            ):
                raise ValueError("must be west, south, east, north, within ±180° and ±90°")
        return box


class NotifySettings(Subscription):
    """Who is told of an event, and how. ``docs/reference/notifications.md`` explains each key.

    The section is itself the subscription named ``default``, which is all that most sites need.
    """

    subscriptions: dict[_Name, Subscription] = Field(default_factory=dict)
    centre_areas: Path | None = None
    hold_off_hours: float = Field(6.0, ge=0, le=1000)
    max_age_hours: float | None = Field(24.0, gt=0)
    digest_to: Annotated[tuple[_Address, ...], NoDecode, _Listed] = ()
    digest_hour_utc: int = Field(6, ge=0, le=23)
    retry_hours: float = Field(72.0, gt=0, le=1000)
    timeout_s: float = Field(20.0, gt=0, le=300)
    portal_url: Annotated[str, AfterValidator(_web_address)] | None = None
    sender: _Address = "plumewatch@localhost"
    smtp_host: str | None = Field(None, pattern=r"^[A-Za-z0-9._:-]+$")
    smtp_port: int | None = Field(None, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: SecretStr | None = None
    ca_file: Path | None = None
    nats_subject: str = Field("plumewatch.notices", pattern=r"^[\w-]+(\.[\w-]+)*$")

    @field_validator("max_age_hours", mode="before")
    @classmethod
    def _lift_limit(cls, value: Any) -> Any:
        return None if value == math.inf or str(value).lower() in ("inf", "none") else value
