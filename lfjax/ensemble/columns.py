"""What the sweeps of all models return: columns by name, with a status for each member."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfjax.numerics.status import Status

Columns = dict[str, NDArray[Any]]
STATUS_COLUMN = "solver_status"


def status_names(codes: NDArray[np.integer]) -> NDArray[np.str_]:
    """`Status` codes as the words that tables show."""
    return np.array([status.name.lower() for status in Status])[codes]


def failure_warnings(codes: NDArray[np.integer]) -> list[str]:
    """One warning for each way in which members failed."""
    counts = np.bincount(codes, minlength=len(Status))
    return [
        f"{counts[status]:,} members have no result ({status.name.lower()}). {status.message}"
        for status in Status
        if status >= Status.NOT_CONVERGED and counts[status]
    ]
