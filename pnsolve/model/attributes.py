"""Texts for `help(Result.notes)` and the like, since a dataclass's fields have no docstrings."""

from collections.abc import Callable
from dataclasses import MISSING
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


class _Described:
    """What a class holds in place of a field's default. An instance's own value hides it."""

    def __init__(self, owner: type, name: str, text: str, keeps_default: bool) -> None:
        self._owner, self._name = owner, name
        self._default = next(
            (vars(base)[name] for base in owner.__mro__ if name in vars(base)), MISSING
        )
        if isinstance(self._default, _Described):
            self._default = self._default._default
        self._shown: Any = property(doc=text)
        if keeps_default and type(self._default) in (float, str):
            self._shown = _with_text(self._default, name, text)

    def __get__(self, instance: object, owner: type) -> Any:
        """Return the text to its own class. A user's subclass sees the default, if there is one."""
        if instance is None and owner is self._owner:
            return self._shown
        if self._default is MISSING:
            raise AttributeError(f"{owner.__name__} has no attribute {self._name!r}")
        return self._default


def _with_text(default: Any, name: str, text: str) -> Any:
    """Return an equal number or string whose docstring is the text. It pickles as a plain one."""
    kind = type(default)
    members = {"__doc__": text, "__reduce__": lambda _: (kind, (default,))}
    return type(name, (kind,), members)(default)


def documented(*, keeps_defaults: bool = True, **texts: str) -> Callable[[Class], Class]:
    """Give a text to each of these fields of a dataclass or a named tuple.

    With `keeps_defaults`, a number or a string such as `Bingham.regularisation` can still be read
    from the class. A class that users never build has no need of that.
    """

    def describe(cls: Class) -> Class:
        for name, text in texts.items():
            if issubclass(cls, tuple):
                getattr(cls, name).__doc__ = text
            else:
                setattr(cls, name, _Described(cls, name, text, keeps_defaults))
        return cls

    return describe
