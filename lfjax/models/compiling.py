"""`jax.jit` for the functions that users call with a model."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def jit(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function whose arguments may hold NumPy arrays that outlive a change of precision.

    JAX remembers the precision in which it first traced a NumPy array, and fails if the same object
    returns in the other. A model keeps its weights in NumPy, so each call passes fresh views.
    """
    compiled = jax.jit(function)

    def fresh(leaf: Any) -> Any:
        return leaf.view() if isinstance(leaf, np.ndarray) else leaf

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        result: Result = compiled(*jax.tree.map(fresh, args), **jax.tree.map(fresh, kwargs))
        return result

    return call
