"""Refusing surveys that cannot be."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lfjax.errors import InputError
from lfjax.freedom.batches import Floats
from lfjax.numerics.domains import POSITIVE_FRACTION
from lfjax.tables.numerals import without_residue

FRACTIONS = ("design_prevalence", "sensitivity", "specificity")
_COUNTS = ("population", "sampled", "positive")
COLUMNS = (*FRACTIONS, *_COUNTS)
MAX_POPULATION = 10**10
Refusal = Callable[[int, str], InputError]


def as_numbers(name: str, value: Any) -> Floats:
    """An argument as doubles. A single-precision value is read as the decimal that it prints as."""
    try:
        array = np.asarray(value)
        values = (array.astype(str) if array.dtype == np.float32 else array).astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a number or an array of numbers. Give one.") from None
    return without_residue(values, counts=True) if name in _COUNTS else values


def check_columns(columns: Mapping[str, Floats], refuse: Refusal | None = None) -> None:
    """Refuse the first impossible entry in surveys' equally long columns.

    `refuse` makes the error from the entry's index and a message, so that a table can name its row.
    """

    def demand(name: str, valid: Any, rule: Callable[[int], str]) -> None:
        """Refuse the column's first entry that is not `valid`. `rule` says what that entry must be."""
        if not valid.all():
            index = int(np.argmin(valid))
            message = f"{name} is {columns[name].flat[index]:.15g}; it must be {rule(index)}."
            if refuse is not None:
                raise refuse(index, message)
            raise InputError(message if valid.size == 1 else f"At index {index}: {message}")

    def check(name: str, values: Floats) -> None:
        if name in FRACTIONS:
            share = POSITIVE_FRACTION
            demand(
                name, share.contains(values), lambda i: f"a fraction {share.rule(values.flat[i])}"
            )
            return
        least = 0 if name == "positive" else 1
        valid = (values >= least) & (values <= MAX_POPULATION) & (values == np.floor(values))
        demand(
            name, valid, lambda _: f"a whole number of people from {least} to {MAX_POPULATION:,}"
        )
        whole = {"sampled": "population", "positive": "sampled"}.get(name)
        if whole is not None:
            limit = columns[whole]
            demand(
                name, values <= limit, lambda i: f"at most {whole}, which is {limit.flat[i]:.0f}"
            )

    for name, values in columns.items():
        check(name, values)


def check_errors(alpha: float, beta: float) -> None:
    """Refuse an alpha or beta that is not between 0 and 0.5, as a percentage or a confidence would be."""
    for name, value in (("alpha", alpha), ("beta", beta)):
        if not 0 < value < 0.5:
            raise InputError(
                f"{name} is {value:g}; it is an error rate, and must be above 0 and under 0.5: "
                "write 0.05 for an error of 5%, or a confidence of 95%."
            )


def check_ensemble(breakpoints: Any) -> Floats:
    """An ensemble of design prevalences, as a flat array. An empty or impossible one is refused."""
    values = as_numbers("design_prevalence", breakpoints).ravel()
    if not values.size:
        raise InputError("design_prevalence is empty. Give at least one value.")
    check_columns({"design_prevalence": values})
    return values
