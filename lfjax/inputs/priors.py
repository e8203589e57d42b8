"""The age-structured model's priors: a published set, with the user's changes."""

import difflib
from functools import lru_cache

import numpy as np

from lfjax.age.parameters import BLACKFLY_BITING, DOMAINS, AgeParameters
from lfjax.age.published import ANTIGEN_RANGES, PRIOR_RANGES
from lfjax.age.schemes import age_grid
from lfjax.errors import InputError, one_of
from lfjax.inference.distributions import reach
from lfjax.inference.priors import Priors, PriorSpec
from lfjax.inputs.diseases import DISEASES


def age_priors(
    name: str = "smith2017", /, *, antigen: str | None = None, **changes: PriorSpec
) -> Priors:
    """The published priors of the age-structured model, with any narrowed, widened or fixed.

    Onchocerciasis draws `bites_per_vector` as `blood_index` / `gonotrophic_cycle`, unless it is
    given a prior of its own.

    Args:
        name: "smith2017" or "michael2018" for lymphatic filariasis, or "oncho".
        antigen: "narrowed" or "published", to add antigen's four parameters.
        changes: a number, `(lower, upper)` or a distribution, by the parameter's name.

    Returns:
        `Priors`, whose `sample` draws members.

    Examples:
        >>> lfjax.age_priors("smith2017", annual_biting_rate=(5_000, 20_000)).sample(100)
    """
    if name not in PRIOR_RANGES:
        raise InputError(f"There are no priors {name!r}; choose from {', '.join(PRIOR_RANGES)}.")
    specs: dict[str, PriorSpec] = dict(PRIOR_RANGES[name])
    if antigen is not None:
        if not any(name in each.priors and "antigen" in each.tests for each in DISEASES.values()):
            raise InputError("antigen is modelled only for lymphatic filariasis. Remove it.")
        one_of("antigen", antigen, ANTIGEN_RANGES)
        specs |= ANTIGEN_RANGES[antigen]
    if "bites_per_vector" in changes:
        specs = {n: s for n, s in specs.items() if n not in BLACKFLY_BITING}
        specs["bites_per_vector"] = 1
    for key in changes:
        if key not in specs:
            close = difflib.get_close_matches(key, list(specs), n=1)
            cure = f"Did you mean {close[0]}?" if close else f"They have: {', '.join(specs)}."
            raise InputError(f"the {name} priors have no parameter {key}. {cure}")
    priors = Priors(specs | changes)
    for key in changes:
        if not all(DOMAINS[key].contains(bound) for bound in priors.bounds(key)):
            given = changes[key]
            raise InputError(
                f"the prior of {key} is {given}; it must be {DOMAINS[key]}.{reach(given)}"
            )
    return priors


def suit_fast_scheme(priors: Priors) -> bool:
    """Whether the fast scheme is accurate for every value that the priors allow."""
    return _suit_fast_scheme(priors.names, np.asarray(priors.limits, float).tobytes())


@lru_cache(maxsize=64)  # the sites of a country share their priors
def _suit_fast_scheme(names: tuple[str, ...], limits: bytes) -> bool:
    ends = dict(zip(names, np.frombuffer(limits).reshape(-1, 2), strict=True))
    return bool(age_grid.is_accurate(AgeParameters.from_mapping(ends)).all())
