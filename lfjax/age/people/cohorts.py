"""A biology's `change`, `treated` and `mf_output`, which are written for one host, over arrays of cohorts."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from lfjax.age.parameters import AgeParameters
from lfjax.age.people.host import READ_ONLY, Dose, Host
from lfjax.errors import InputError

if TYPE_CHECKING:
    from lfjax.age.biology import Biology

Numbers = dict[str, Array]  # by the name that a `Host` or a `Dose` gives them


def _checked_changes(biology: "Biology", changes: Any, host: Numbers) -> dict[str, Any]:
    """What `change` returned, if it has every own state and nothing that cannot change."""
    name, allowed = type(biology).__name__, [key for key in host if key not in READ_ONLY]
    allowed.remove("prepatent")
    if not isinstance(changes, Mapping):
        raise InputError(f"{name}.change must return a dict, with each state's change in a month.")
    if missing := [state for state in biology.states if state not in changes]:
        raise InputError(
            f"{name}.change gives no change of {missing[0]}. Return a dict with every state, and 0 "
            "for one that only rounds change."
        )
    if unknown := [key for key in changes if key not in allowed]:
        raise InputError(
            f"{name}.change gives a change of {unknown[0]}, which is no state. Declare it in "
            f"`states`, or choose from {', '.join(allowed)}."
        )
    return dict(changes)


def _host(numbers: Numbers, community: Numbers) -> Host:
    return Host({**numbers, "community": Host(community)})


def _over_cohorts(function: Callable[[Numbers], Any], cohorts: Numbers) -> Any:
    """Map a function of one cohort's numbers, which returns a pytree of numbers, over arrays."""
    arrays = jnp.broadcast_arrays(*cohorts.values())
    shape, dtype = arrays[0].shape, cohorts["adults"].dtype

    def one(*numbers: Array) -> Any:
        result = function(dict(zip(cohorts, numbers, strict=True)))
        return jax.tree.map(lambda x: jnp.asarray(x, dtype).reshape(()), result)

    if not shape:
        return one(*arrays)
    return jax.tree.map(lambda x: x.reshape(shape), jax.vmap(one)(*(x.ravel() for x in arrays)))


def mf_output(biology: "Biology", p: AgeParameters, cohorts: Numbers, community: Numbers) -> Array:
    """The mf per mL that each cohort's worms produce in a month, before any suppression."""
    output: Array = _over_cohorts(lambda x: biology.mf_output(p, _host(x, community)), cohorts)
    return output


def change(biology: "Biology", p: AgeParameters, cohorts: Numbers, community: Numbers) -> Numbers:
    """A month's change in each own state, and any further change in the others."""

    def one(numbers: Numbers) -> dict[str, Any]:
        return _checked_changes(biology, biology.change(p, _host(numbers, community)), numbers)

    changes: Numbers = _over_cohorts(one, cohorts)
    return changes


def treated(
    biology: "Biology", p: AgeParameters, cohorts: Numbers, community: Numbers, dose: Numbers
) -> Numbers:
    """All that a round can change of each cohort, as it would be if everyone took it."""
    effects = dict.fromkeys(biology.effects, jnp.zeros_like(dose["worm_kill"]))
    if unknown := sorted(dose.keys() - {*effects, "worm_kill", "mf_kill", "months_suppressed"}):
        raise InputError(
            f"A regimen has the effect {unknown[0]}, which {type(biology).__name__} does not "
            "declare. Add it to the biology's `effects`, or correct its name."
        )

    def one(numbers: Numbers) -> Numbers:
        after = biology.treated(p, _host(numbers, community), Dose(effects | dose))
        if not isinstance(after, Host):
            raise InputError(
                f"{type(biology).__name__}.treated must return a host, such as host.replace(...)."
            )
        return {name: getattr(after, name) for name in numbers if name not in READ_ONLY}

    after: Numbers = _over_cohorts(one, cohorts)
    return after
