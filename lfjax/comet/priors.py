"""COMET-LF's priors: the published ranges, with the user's changes."""

import difflib

from lfjax.comet.model.parameters import DOMAINS, SAMPLED_RANGES, CometParameters
from lfjax.errors import InputError
from lfjax.inference.priors import Priors, PriorSpec, check_reach
from lfjax.numerics.domains import check


def comet_priors(**changes: PriorSpec) -> Priors:
    """The five sampled parameters of COMET-LF. Any parameter can be given a range or a value.

    Args:
        changes: a number, `(lower, upper)` or a distribution, by the name of a `CometParameters` field.

    Returns:
        The paper's priors, with those changes.

    Examples:
        >>> lfjax.comet_priors(bites_per_vector=(2, 4)).sample(100)
    """
    for name in changes:
        if name not in CometParameters._fields:
            close = difflib.get_close_matches(name, CometParameters._fields, n=1)
            cure = f"Did you mean {close[0]}?" if close else ", ".join(CometParameters._fields)
            raise InputError(
                f"COMET-LF has no parameter {name}. {'' if close else 'It has: '}{cure}"
            )
    priors = Priors({**SAMPLED_RANGES, **changes})
    for name in changes:
        check_reach(name, changes[name], DOMAINS[name])
        for bound in priors.bounds(name):
            check(name, bound, DOMAINS[name])
    return priors
