"""Results as JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pydantic_core

_AS_THEY_ARE = frozenset({str, int, bool, type(None)})


def plain(value: Any) -> Any:
    """Turn NumPy values into JSON's. A number that is not finite becomes None."""
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return plain(value) if isinstance(value, float) else value


def _strict(value: Any, indent: int | None) -> str:
    """JSON in ASCII. The standard library's writer is thirty times slower when it indents."""
    return pydantic_core.to_json(
        value, indent=indent, ensure_ascii=True, inf_nan_mode="null", fallback=plain
    ).decode()


def to_json(value: Any) -> str:
    """Strict JSON, indented. It takes NumPy's values, and a number that is not finite is null."""
    return _strict(value, 2) + "\n"


def compact_json(value: Any) -> str:
    """The same as `to_json`, on one line."""
    return _strict(value, None)
