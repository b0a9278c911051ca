"""Keeping a library from importing what it does not need."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
