"""Each model's priors: a published set, with the user's changes."""

import difflib

import numpy as np

from lfjax.errors import InputError
from lfjax.inference.priors import Priors, PriorSpec
from lfjax.models.age.parameters import BLACKFLY_BITING, DOMAINS, AgeParameters
from lfjax.models.age.published import ANTIGEN_RANGES, PRIOR_RANGES
from lfjax.models.age.schemes import ladder
from lfjax.models.comet.parameters import DOMAINS as COMET_DOMAINS
from lfjax.models.comet.parameters import SAMPLED_RANGES, CometParameters
from lfjax.models.domains import check


def age_priors(
    name: str = "smith2017", /, *, antigen: str | None = None, **changes: PriorSpec
) -> Priors:
    """The priors "smith2017", "michael2018" or "oncho", with any narrowed, widened or fixed.

    Onchocerciasis draws `bites_per_vector` as `blood_index` / `gonotrophic_cycle`, unless it is
    given a prior of its own. With `antigen`, "narrowed" or "published", its four parameters are added.
    """
    if name not in PRIOR_RANGES:
        raise InputError(f"There are no priors {name!r}; choose from {', '.join(PRIOR_RANGES)}.")
    specs: dict[str, PriorSpec] = dict(PRIOR_RANGES[name])
    if antigen is not None:
        if name == "oncho":
            raise InputError("antigen is modelled only for lymphatic filariasis. Remove it.")
        if antigen not in ANTIGEN_RANGES:
            raise InputError(f"antigen is {antigen!r}; choose {' or '.join(ANTIGEN_RANGES)}.")
        specs |= ANTIGEN_RANGES[antigen]
    if "bites_per_vector" in changes:
        specs = {n: s for n, s in specs.items() if n not in BLACKFLY_BITING} | {
            "bites_per_vector": 1
        }
    for key in changes:
        if key not in specs:
            close = difflib.get_close_matches(key, list(specs), n=1)
            cure = f"Did you mean {close[0]}?" if close else f"They have: {', '.join(specs)}."
            raise InputError(f"the {name} priors have no parameter {key}. {cure}")
    priors = Priors(specs | changes)
    for key in changes:
        if not all(DOMAINS[key].contains(bound) for bound in priors.bounds(key)):
            raise InputError(f"the prior of {key} is {changes[key]}; it must be {DOMAINS[key]}.")
    return priors


def suit_fast_scheme(priors: Priors) -> bool:
    """Whether the fast scheme is accurate for every value that the priors allow."""
    ends = {name: np.array(priors.bounds(name)) for name in priors.names}
    return bool(ladder.is_accurate(AgeParameters.from_mapping(ends)).all())


def comet_priors(**changes: PriorSpec) -> Priors:
    """The five sampled parameters of COMET-LF. Any parameter can be given a range or a value."""
    for name in changes:
        if name not in CometParameters._fields:
            close = difflib.get_close_matches(name, CometParameters._fields, n=1)
            cure = f"Did you mean {close[0]}?" if close else ", ".join(CometParameters._fields)
            raise InputError(
                f"COMET-LF has no parameter {name}. {'' if close else 'It has: '}{cure}"
            )
    priors = Priors({**SAMPLED_RANGES, **changes})
    for name in changes:
        for bound in priors.bounds(name):
            check(name, bound, COMET_DOMAINS[name])
    return priors
