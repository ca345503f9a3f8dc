"""Checks and errors that all kinds of pickle share."""

from collections.abc import Iterable
from typing import Any


def damaged(what: str, fault: str) -> ValueError:
    return ValueError(f"this stored {what} is damaged: {fault}")


def require_fields(what: str, saved: Any, names: Iterable[str]) -> None:
    if not isinstance(saved, dict):
        raise damaged(what, f"its state must be a dict, got {type(saved).__name__}")
    if missing := [name for name in names if name not in saved]:
        raise damaged(what, f"it lacks {', '.join(missing)}")


def require_version(what: str, saved: Any, newest: int) -> None:
    """Refuse a format that this release does not know. Versions count from 1."""
    require_fields(what, saved, ["version"])
    version = saved["version"]
    if not isinstance(version, int) or version < 1:
        raise damaged(what, f"its format version is {version!r}")
    if version > newest:
        raise ValueError(
            f"this stored {what} has format version {version}, and this release reads versions up "
            f"to {newest}; upgrade differint-fast"
        )
