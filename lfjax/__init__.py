"""Fast, differentiable ensemble models of lymphatic filariasis and onchocerciasis.

The public API is `__all__`. It is listed once, in `__init__.pyi`, where editors and type checkers
see it too. Names load on first use, so that importing lfjax does not import JAX.
"""

import ast
from importlib import import_module
from pkgutil import get_data
from typing import Any

__version__ = "0.5.0"

_HOMES = {
    alias.name: node.module
    for node in ast.parse(get_data(__name__, "__init__.pyi")).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lfjax' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
