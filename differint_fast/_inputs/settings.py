"""The settings of an object, which are fixed once the object is made."""

from typing import Any

import numpy as np


class Setting:
    """An attribute that reads an entry of its owner's `_settings`, and refuses another value.

    A program may have stored the same value under this name, so that is no error.
    """

    def __init__(self, description: str) -> None:
        self.__doc__ = description

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Any, kind: type) -> Any:
        return self if owner is None else owner._settings[self._name]

    def __set__(self, owner: Any, value: object) -> None:
        current = getattr(owner, self._name, value)  # A subclass may not have made the object yet.
        if np.ravel(value).tolist() != np.ravel(current).tolist():  # type: ignore[call-overload]
            kind = type(owner).__name__
            raise AttributeError(
                f"{self._name} is fixed when a {kind} is made, here as {current!r}; make a new "
                f"{kind} with {self._name}={value!r}"
            )
