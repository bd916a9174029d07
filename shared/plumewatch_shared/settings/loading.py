"""Read the settings: a TOML file, then ``PLUMEWATCH_*`` variables, then flags."""

import codecs
import difflib
import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic_settings
from pydantic import ValidationError

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.root import Settings

PREFIX = "PLUMEWATCH_"
_NOT_SETTINGS = {"test_data"}
_log = logging.getLogger(__name__)


class _FromEnvironment(pydantic_settings.BaseSettings, Settings):
    model_config = pydantic_settings.SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path}: not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path}: not valid TOML: {error}") from error


def _read_environment() -> dict[str, Any]:
    """Container platforms add variables named after a service, so only a near miss is fatal."""
    for variable in os.environ:
        key = variable.lower().removeprefix(PREFIX.lower()).partition("__")[0]
        known = key in Settings.model_fields or key in _NOT_SETTINGS
        if known or not variable.upper().startswith(PREFIX):
            continue
        if near := difflib.get_close_matches(key, Settings.model_fields, 1, 0.8):
            meant = PREFIX + near[0].upper()
            raise SettingsError(f"{variable} is not a setting; did you mean {meant}?")
        _log.warning("%s is not a setting, and is ignored", variable)
    try:
        return pydantic_settings.EnvSettingsSource(_FromEnvironment)()
    except pydantic_settings.SettingsError as error:
        raise SettingsError(f"{PREFIX}* variables: {error}; write lists as [1, 2]") from error


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f"unknown setting {key}"
    return f"{key}: {problem['msg'].removeprefix('Value error, ')}"


def checked_settings(values: Mapping[str, Any], origin: str = "") -> Settings:
    """Settings from plain values, or a `SettingsError` that starts with `origin`."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        # One line is enough: what follows a first problem is mostly its consequence.
        raise SettingsError(origin + _explain(error.errors()[0])) from None


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """The settings in force. A flag that is None was not given."""
    layers = [
        (f"{config}: ", _read_toml(config) if config else {}),
        (f"{PREFIX}* variables: ", _read_environment()),
        ("", {key: value for key, value in flags.items() if value is not None}),
    ]
    # Only the whole has to be valid: a secret often comes from another source than its address.
    # A problem is put down to the source since which it has stood.
    values: dict[str, Any] = {}
    problem, blamed = None, ""
    for origin, layer in layers:
        values = _merge(values, layer)
        try:
            settings, problem = checked_settings(values), None
        except SettingsError as error:
            if str(error) != problem:
                problem, blamed = str(error), origin
    if problem:
        raise SettingsError(blamed + problem)
    return settings
