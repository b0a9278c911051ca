"""Importing less than a library asks for, and doing without what it lacks."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


@contextmanager
def hidden(module: str) -> Iterator[None]:
    """Make a module seem not to be installed, for a moment."""
    modules: dict[str, Any] = sys.modules
    loaded, modules[module] = modules.get(module), None
    try:
        yield
    finally:
        del modules[module]
        modules.update({module: loaded} if loaded else {})


def optional(module: str) -> ModuleType | None:
    """Import a module that leans on a library's private parts. Return None if those are not there."""
    try:
        return importlib.import_module(module)
    except (ImportError, AttributeError):
        return None


def require(owner: object, *names: str) -> None:
    """Raise AttributeError unless a class or a module has all of these. Overriding one that had gone would not."""
    for name in names:
        getattr(owner, name)
