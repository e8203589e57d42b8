"""What a sweep may vary beside the model's parameters, and the values that its discrete axes take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfjax.age.dynamics import NEVER_TREATED
from lfjax.age.parameters import DOMAINS
from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.ensemble.designs import Design, Kind
from lfjax.errors import InputError
from lfjax.inference.priors import Priors, PriorSpec, check_reach
from lfjax.inputs.assays import AntigenSettings, FlySettings, Ov16Settings
from lfjax.inputs.rules.settings import StopSurveySettings, TasSettings
from lfjax.inputs.values import MAX_OVERDISPERSION, Section
from lfjax.numerics.domains import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE_COUNT,
    POSITIVE_FRACTION,
    Domain,
    check,
)

REGIMEN, AGE_DECAY, CONTROL_YEARS = "regimen", "age_decay", "control_years"
# Each member has its own value of these.
OF_ROUNDS = {
    "coverage": FRACTION,
    "biting": POSITIVE_FRACTION,
    "never_treated": NEVER_TREATED,
    "adherence_correlation": FRACTION,
    CONTROL_YEARS: NON_NEGATIVE,
    "worm_kill": FRACTION,
    "mf_kill": FRACTION,
    "months_suppressed": NON_NEGATIVE,
    **dict.fromkeys(EFFICACY_QUANTILES, FRACTION),
}
OF_SURVEYS = {"district_ratio": POSITIVE_FRACTION, "overdispersion": Domain(0, MAX_OVERDISPERSION)}
SETTINGS = OF_ROUNDS | OF_SURVEYS | {"importation": DOMAINS["importation"]}
# Members that are projected together share these, so each takes only a few values.
STRATEGY_KEYS = {
    "every_months": POSITIVE_COUNT,
    "rounds": POSITIVE_COUNT,
    "min_age": NON_NEGATIVE,
    "max_age": NON_NEGATIVE,
}
SECTIONS: dict[str, type[Section]] = {
    "tas": TasSettings,
    "stop_survey": StopSurveySettings,
    "antigen": AntigenSettings,
    "ov16": Ov16Settings,
    "flies": FlySettings,
}
MOST_COMBINATIONS = 256
_MOST_WHOLE_LEVELS, _OTHER_LEVELS = 32, 8

Levels = dict[str, tuple[Any, ...]]  # the values of each discrete axis


def is_shared(name: str) -> bool:
    """Whether a setting is one that the members of a projection must share."""
    return name in (*STRATEGY_KEYS, AGE_DECAY) or "." in name


def checked(name: str, spec: PriorSpec, domain: Domain) -> PriorSpec:
    """The prior of one setting. One that reaches outside the domain is refused."""
    check_reach(name, spec, domain)
    check(name, Priors({name: spec}).bounds(name), domain)
    return spec


def _is_whole(name: str) -> bool:
    """Whether a shared setting is drawn in whole numbers. An unknown key of a section is refused."""
    section, dot, key = name.partition(".")
    if not dot:
        return name in STRATEGY_KEYS
    if section not in SECTIONS:
        raise InputError(f"A sweep has no section {section}; choose from {', '.join(SECTIONS)}.")
    kinds = {
        key: {each.get("type") for each in (schema, *schema.get("anyOf", ()))}
        for key, schema in SECTIONS[section].model_json_schema()["properties"].items()
    }
    numbers = [key for key, kind in kinds.items() if kind & {"integer", "number"}]
    if key not in numbers:
        raise InputError(f"{section} has no number {key}; choose from {', '.join(numbers)}.")
    return "integer" in kinds[key]


def levels_of(name: str, priors: Priors) -> tuple[Any, ...]:
    """The values that a shared setting takes, each as often as any other."""
    (lower, upper), is_whole = priors.bounds(name), _is_whole(name)
    if lower == upper:
        return (int(lower) if is_whole and lower % 1 == 0 else float(lower),)
    if not is_whole:
        centres = (np.arange(_OTHER_LEVELS)[:, None] + 0.5) / _OTHER_LEVELS
        return tuple(Priors({name: priors.to_dict()[name]}).transform(centres)[name].tolist())
    if name in priors.shapes or lower % 1 or upper % 1:
        raise InputError(
            f"{name} is drawn in whole numbers. Give it as LOW:HIGH, with two of them."
        )
    count = min(int(upper - lower) + 1, _MOST_WHOLE_LEVELS)
    return tuple(np.linspace(lower, upper, count).round().astype(int).tolist())


@dataclass(frozen=True)
class _Grid(Design):
    """A grid whose last axes are discrete, with a cell for each of their values."""

    counts: tuple[int, ...] = ()

    def rows(self, start: int, stop: int) -> NDArray[np.float64]:
        cells, axes = math.prod(self.counts), self.dimensions - len(self.counts) + 1
        points = Design(self.kind, self.total, axes, self.seed, cells).rows(start, stop)
        places = np.unravel_index((points[:, -1] * cells).astype(int), self.counts)
        return np.column_stack([points[:, :-1], (np.transpose(places) + 0.5) / self.counts])


def design_over(
    kind: Kind, draws: int, priors: Priors, levels: Mapping[str, tuple[Any, ...]], seed: int
) -> Design:
    """The largest design of at most `draws` points over the free priors, whose last have `levels`."""
    size, counts = len(priors.free), tuple(map(len, levels.values()))
    if kind != "grid" or not counts:
        return Design.of(kind, draws, size, seed)
    flat = Design.of(kind, draws, size - len(counts) + 1, seed, math.prod(counts))
    return _Grid(kind, flat.total, size, flat.seed, flat.last_levels, counts)
