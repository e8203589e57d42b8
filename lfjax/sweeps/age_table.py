"""A user's table of members of the age-structured model, solved row by row."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from lfjax.age.biology import Exposure
from lfjax.age.model import AgeModel, SchemeName
from lfjax.age.parameters import BLACKFLY_BITING, DOMAINS, ONCHO_ONLY, PARAMETER_NAMES
from lfjax.age.published import PRIOR_RANGES
from lfjax.ensemble.columns import Columns
from lfjax.ensemble.runner import Precision
from lfjax.errors import one_of
from lfjax.inputs.diseases import DISEASES
from lfjax.sweeps.age_members import DEFAULT_AGE_DECAY, VECTORS, solve_members
from lfjax.tables.columns import Table


def read_members(table: Table, disease: str, replaced: Collection[str] = ()) -> Columns:
    """The table's columns of this disease's parameters, other than those that are `replaced`.

    Missing or impossible values are refused.
    """
    published = PRIOR_RANGES[DISEASES[disease].priors[0]]
    foreign = [name for name in ONCHO_ONLY if name not in published]
    names = [name for name in PARAMETER_NAMES if name not in foreign]
    if (
        "bites_per_vector" not in table
        and BLACKFLY_BITING[0] in table
        and BLACKFLY_BITING[0] in published
    ):
        names = [*BLACKFLY_BITING, *names[1:]]
    names = [name for name in names if name not in replaced]
    table.require(names if len(VECTORS[disease]) == 1 else ["vector", *names])
    for name in foreign:
        unused = ~(abs(table.numbers(name, optional=True)) > 0)
        table.check(name, unused, f"0 or empty for {disease}, as it belongs to onchocerciasis")
    members = {name: table.numbers(name) for name in names}
    for name, values in members.items():
        table.check(name, DOMAINS[name].contains(values), str(DOMAINS[name]))
    return members


def read_vectors(table: Table, disease: str) -> NDArray[np.str_]:
    """The vector of each row. One of another disease is refused."""
    allowed = VECTORS[disease]
    if len(allowed) > 1:
        table.require(["vector"])
    vectors = np.array(
        [name.casefold() for name in table.texts("vector")]
        if "vector" in table
        else allowed * len(table)
    )
    table.check("vector", np.isin(vectors, allowed), f"{' or '.join(allowed)} for {disease}")
    return vectors


def read_settings(table: Table) -> Columns:
    """The columns that name a setting of the model, with which they must agree."""
    settings: Columns = {n: table.numbers(n) for n in ("age_decay", "max_age") if n in table}
    if "exposure" in table:
        settings["exposure"] = np.array(table.texts("exposure"))
    return settings


def sweep_table(
    table: Table,
    disease: str,
    *,
    age_decay: float | None = None,
    exposure: Exposure = "linear",
    thresholds: bool = False,
    precision: Precision = "single",
    scheme: SchemeName | None = None,
) -> Columns:
    """Solve each row of a table of parameters, and return the columns to append, in its row order.

    Double precision means the reference scheme unless told otherwise: the fast scheme's own error
    is far above that of single precision.
    """
    one_of("The model", disease, VECTORS)
    members, vectors = read_members(table, disease), read_vectors(table, disease)
    settings = read_settings(table)
    columns: Columns = {}
    for vector in np.unique(vectors).tolist():
        rows = vectors == vector
        model = AgeModel(
            vector,
            age_decay=DEFAULT_AGE_DECAY[disease] if age_decay is None else age_decay,
            exposure=exposure,
            scheme=scheme or ("reference" if precision == "double" else "fast"),
            max_prepatency=max(members["prepatency"].max(), AgeModel(vector).max_prepatency),
        )
        of_vector = {name: values[rows] for name, values in (members | settings).items()}
        for name, values in solve_members(
            of_vector, model, thresholds=thresholds, precision=precision
        ).items():
            columns.setdefault(name, np.empty(len(table), values.dtype))[rows] = values
    return columns
