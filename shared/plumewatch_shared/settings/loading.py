"""Read the settings: a TOML file, then ``PLUMEWATCH_*`` variables, then flags."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic_settings
from pydantic import ValidationError

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.text_files import read_text

PREFIX = "PLUMEWATCH_"
_NOT_SETTINGS = {"test_data"}
_DECIMAL_POINT = "write decimals with a point, such as 4.5"
# What a line that is not TOML often holds, and the remedy. The line itself may hold a secret.
_SLIPS = {
    r"^\s*(;|//)": "begin a comment with #",
    r"[“”„‘’]": "use straight quotes",
    r"[\u00a0\u202f\u200b]": "it has a no-break or invisible space",
    r"=\s*-?\d+,\d": _DECIMAL_POINT,
    r"=\s*\[[^\"']*;": f"separate the items of a list with commas, and {_DECIMAL_POINT}",
    r";\s*$": "leave out the semicolon",
    r'=\s*"[^"]*\\': "put a path with backslashes in single quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in small letters",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
}
_log = logging.getLogger(__name__)


class _FromEnvironment(pydantic_settings.BaseSettings, Settings):
    model_config = pydantic_settings.SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


def _remedy(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:1000]
    return next((f"; {remedy}" for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")


def _read_toml(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", read_text(path, "plain text"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = _remedy(text, str(error))
        raise SettingsError(f"{path}: not valid TOML: {error}{remedy}") from None
    except (ValueError, RecursionError):
        raise SettingsError(f"{path}: a number is too long, or lists nest too deep") from None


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
    if problem["type"] == "float_parsing" and re.fullmatch(r"-?\d+,\d+", str(problem["input"])):
        return f"{key}: {_DECIMAL_POINT}"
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
