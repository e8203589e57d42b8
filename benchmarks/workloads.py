"""Inputs that several benchmarks share."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import lfjax

# Kirare, Tanzania, in 2004, as compiled in the repository EdwinMichaelLab/EPIFIL_hindcast.
_KIRARE_AGES = ("0-9", "10-19", "20-29", "30-39", "40-49", "50+")
_KIRARE_COUNTS = ((281, 23), (206, 58), (111, 42), (115, 37), (74, 21), (132, 44))
_KIRARE = {
    "vector": "anopheles",
    "country": "Tanzania",
    "annual_biting_rate": 2091,
    "blood_volume_ul": 100,
}


def load_site(name: str) -> Any:
    """Pondicherry, Kirare's baseline, or any bundled example."""
    from lfjax.study.site.resolve import resolve

    with tempfile.TemporaryDirectory() as folder:
        if name != "kirare":
            return resolve(lfjax.load_study(lfjax.write_example(name, folder)))
        study = lfjax.write_example("pondicherry", folder)
        rows = [
            f"{age},{n},{x}\n" for age, (n, x) in zip(_KIRARE_AGES, _KIRARE_COUNTS, strict=True)
        ]
        Path(folder, "surveys.csv").write_text("age,examined,positive\n" + "".join(rows))
        return resolve(lfjax.load_study(study, **_KIRARE))


def as_rows(members: dict[str, Any]) -> np.ndarray:
    """The baseline's layout: one row a member."""
    from lfjax.age.parameters import PARAMETER_NAMES

    return np.column_stack([members[name] for name in PARAMETER_NAMES[:19]])
