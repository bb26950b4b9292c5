"""A table of interchangeable parts by name, such as the methods, which a user can add to."""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar

from seail_jax.core.errors import InputError, unknown_name

Entry = TypeVar("Entry")


class Registry(dict[str, Entry]):
    """Entries by name.

    Args:
        kind: What they are, such as `method`. The public `register_<kind>` adds one.
        built_in: The library's own, which cannot be replaced.
        functions: The names of those that a user's module must have.
        entry_of: Makes the entry of such a module, with any options as keywords.
    """

    def __init__(
        self,
        kind: str,
        built_in: dict[str, Entry],
        functions: tuple[str, ...],
        entry_of: Callable[..., Entry],
    ) -> None:
        super().__init__(built_in)
        self.built_in = frozenset(built_in)
        self._kind, self._functions, self._entry_of = kind, functions, entry_of

    def register(self, name: str, module: Any, **options: Any) -> None:
        if not isinstance(name, str) or not name or ":" in name or name in self.built_in:
            raise InputError(
                f"A new {self._kind} needs a name of its own without a colon, not {name!r}."
            )
        self[name] = self._checked_entry(name, module, **options)

    def find(self, reference: str) -> Entry:
        """The entry of `name` or of `my_module:name`, which imports that module first."""
        source, _, name = reference.rpartition(":")
        if source:
            try:
                module = importlib.import_module(source)
            except Exception as error:  # A user's module can fail in any way.
                raise InputError(f"Cannot import {source!r} for {reference}: {error}") from error
            if name in self.built_in or name not in self:
                if not hasattr(module, name):
                    raise InputError(
                        f"{source} neither registers nor defines a {self._kind} {name!r}."
                    )
                return self._checked_entry(reference, getattr(module, name))
        if name not in self:
            raise InputError(
                f"{unknown_name(self._kind, name, self)} One of your own needs "
                f"`register_{self._kind}` first, or the form my_module:name."
            )
        return self[name]

    def _checked_entry(self, name: str, module: Any, **options: Any) -> Entry:
        *others, last = self._functions
        for function in self._functions:
            if not callable(getattr(module, function, None)):
                raise InputError(
                    f"The {self._kind} {name} needs {', '.join(others)} and {last}; "
                    f"{function} is missing."
                )
        return self._entry_of(module, **options)
