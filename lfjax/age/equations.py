"""A model's equations as the schemes call them: on arrays of cohorts, and with any user's biology.

A method that the user has left alone costs nothing more. One that is overridden is written for
single numbers, and is mapped over the arrays here.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age import biology, markers
from lfjax.age.biology import Biology, Exposure, Marker, Vector
from lfjax.age.biology_checks import (
    check_biology,
    code_digest,
    follows_hosts,
    overridden_methods,
    reads_community,
)
from lfjax.age.parameters import AgeParameters
from lfjax.errors import InputError
from lfjax.numerics import loops
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE, nan_unless

USERS_CODE = "own biology "  # begins its digest, so that no trace of it is kept on disk
_ROUNDING = 1e-4  # by which a user's share may exceed 1
_AGES = np.arange(6.0, 829, 12)  # months, at which a user's exposure is checked
_BURDENS = np.geomspace(0.03, 100, 8)  # of worms or mf, at which the other functions are


def _mapped(function: Callable[..., Any], p: AgeParameters, *arrays: Any) -> Array:
    """Apply a user's function of single numbers to each element of some arrays."""
    dtype = p.prepatency.dtype

    def one(*numbers: Array) -> Array:
        return jnp.asarray(function(p, *numbers), dtype).reshape(())

    return jnp.asarray(
        jnp.vectorize(one)(*(jnp.asarray(x, dtype) for x in arrays)) if arrays else one()
    )


def _is_data(leaf: object) -> bool:
    return isinstance(leaf, float | np.ndarray | np.generic | jax.Array)


def _prevalence(function: Callable[..., Any], p: AgeParameters, level: Array) -> Array:
    """A user's prevalence over arrays, with NaN where it is no share."""
    share = _mapped(function, p, level)
    return nan_unless((abs(share - 0.5) <= 0.5 + _ROUNDING) | (level < 0), share)


class Equations(eqx.Module):
    """The equations that a model's vector, exposure and biology choose, over arrays of cohorts."""

    form: Exposure = eqx.field(static=True)
    facilitated: bool = eqx.field(static=True)
    counts_bites: bool = eqx.field(static=True)  # whether L may depend on the mf that vectors meet
    overridden: tuple[str, ...] = eqx.field(static=True)
    follows_hosts: bool = eqx.field(static=True)  # so that every month is of `schemes/hosts.py`
    reads_community: bool = eqx.field(static=True)
    # A digest of the biology's code, so that an edited class never meets another's compiled code.
    digest: str = eqx.field(static=True)
    _rest: Any = eqx.field(static=True)  # the biology's structure, and its leaves that are no data
    _data: tuple[Any, ...]
    _facilitation: np.bool_ | None  # in place of `facilitated`, where the vector is data

    def __init__(self, vector: Vector, form: Exposure, users: Biology | None) -> None:
        self.form, self.facilitated, self._facilitation = form, vector == "anopheles", None
        self.counts_bites = vector == "simulium"
        self.overridden, self.digest, self._rest, self._data = (), "", None, ()
        self.follows_hosts = self.reads_community = False
        if users is None or type(users) is Biology:
            return
        check_biology(users)
        self._rest, self._data = _parted(users, form, self.facilitated)
        self.overridden, self.follows_hosts = overridden_methods(users), follows_hosts(users)
        self.counts_bites |= "l3_per_vector" in self.overridden
        self.digest = USERS_CODE + code_digest(partial(_joined, self._rest), self._data)
        self.reads_community = self.follows_hosts and reads_community(users)

    def with_fields_of(self, other: Biology, sites: tuple[int, ...] = ()) -> "Equations":
        """The same equations with another instance's fields, which may be traced.

        `sites` is the shape of any axis along which these equations are stacked.
        """
        if (ours := self.biology) is None:
            raise InputError(
                "This log posterior is of the papers' equations. Give log_posterior an instance of "
                "your biology first, and then call its result with any other."
            )
        is_alike = type(other) is type(ours)
        rest, data = _parted(other, self.form, self.facilitated) if is_alike else (None, ())
        shapes = [np.shape(x)[len(sites) :] for x in self._data]
        if rest != self._rest or [np.shape(x) for x in data] != shapes:
            raise InputError(
                f"biology must be a {type(ours).__name__} like the one that log_posterior was given, "
                "with other values only in its fields of floats and arrays."
            )
        stacked = tuple(jnp.broadcast_to(x, (*sites, *np.shape(x))) for x in data)
        changed: Equations = eqx.tree_at(lambda equations: equations._data, self, stacked)
        return changed

    @property
    def states(self) -> tuple[str, ...]:
        """What is read as a mean per person, if the biology has states: those, and the adult worms."""
        own = () if (users := self.biology) is None else tuple(users.states)
        return own and ("adults", *own)

    @property
    def biology(self) -> Biology | None:
        """The user's biology, if there is one."""
        return None if self._rest is None else _joined(self._rest, self._data)

    def for_any_mosquito(self) -> "Equations":
        """The same equations with the form of uptake as data, so that Culex and Anopheles share a program."""
        shared = copy.copy(self)
        if self._rest is None and not self.counts_bites:
            object.__setattr__(shared, "_facilitation", np.bool_(self.facilitated))
            object.__setattr__(shared, "facilitated", False)
        return shared

    def _call(self, name: str, p: AgeParameters, *arrays: Any) -> Array:
        return _mapped(getattr(self.biology, name), p, *arrays)

    def exposure(self, p: AgeParameters, age: Array) -> Array:
        """h(a): the bites received at each age, relative to an adult's."""
        if "exposure" in self.overridden:  # a cohort that is yet to be born may have the age 0
            return self._call("exposure", p, jnp.where(age > 0, age, 1)) * (age > 0)
        return biology.relative_exposure(p, age, self.form)

    def new_worms(
        self, p: AgeParameters, force: Array, exposure: Array, worms: Array, immunity: Array
    ) -> Array:
        """g: the larvae that establish in a month, with any worms that are imported."""
        establish = (
            partial(self._call, "new_worms")
            if "new_worms" in self.overridden
            else biology.new_worms
        )
        local = establish(p, force, exposure, worms, immunity)
        return local if p.importation is None else local + exposure * p.importation

    def mating_probability(self, p: AgeParameters, adults: Array) -> Array:
        if "mating_probability" in self.overridden:
            return self._call("mating_probability", p, adults)
        return biology.mating_probability(p, adults)

    def mf_output(self, p: AgeParameters, adults: Array) -> Array:
        """α s φ(W) W: the mf per mL that all adult worms produce in a month."""
        return biology.fecundity(p, self.mating_probability(p, adults)) * adults

    def uptake(self, p: AgeParameters, mf: Array, z: Array | None = None) -> Array:
        """The larvae that develop from a meal, as a share of the most that can.

        `z` is `biology.developing`, where a loop has worked that out.
        """
        if "uptake" in self.overridden:
            return self._call("uptake", p, mf)
        in_form = partial(biology.uptake, p, mf, biology.developing(p) if z is None else z)
        if self._facilitation is None:
            return in_form(self.facilitated)
        return loops.rarely(self._facilitation, partial(in_form, True), partial(in_form, False))

    def l3_per_vector(self, p: AgeParameters, mean_uptake: Any, mf_bitten: Any) -> Array:
        if "l3_per_vector" in self.overridden:
            return self._call("l3_per_vector", p, mean_uptake, mf_bitten)
        return biology.l3_per_vector(p, mean_uptake, mf_bitten)

    def l3(
        self,
        p: AgeParameters,
        mf: Array,
        age: Array,
        mean: Callable[[Array], Array],
        z: Array | None = None,
    ) -> Array:
        """L: the infective larvae in a vector, from the cohorts' mf, ages and `mean` over the community."""
        bitten = mean(self.exposure(p, age) * mf) if self.counts_bites else 0.0
        return self.l3_per_vector(p, mean(self.uptake(p, mf, z)), bitten)

    def markers(self, p: AgeParameters) -> dict[str, Marker]:
        """The markers that a member has, by test and with mf first. Their functions take arrays."""
        makers = {name: markers.TESTS[name].marker for name in markers.carried(p)}
        by_test = {name: make(self.mating_probability) for name, make in makers.items() if make}
        for name, marker in ({} if (users := self.biology) is None else users.markers).items():
            by_test[name] = replace(
                marker,
                production=partial(_mapped, marker.production),
                decay=partial(_mapped, marker.decay),
                prevalence=partial(_prevalence, marker.prevalence),
            )
        return by_test

    def possible(self, p: AgeParameters) -> dict[str, Array]:
        """For each of a user's functions, whether it gives one member possible values.

        They are tried over a life, and at usual burdens. A share is at most 1, and nothing is negative.
        """
        arguments: dict[str, tuple[Any, ...]] = {
            "exposure": (_AGES,),
            "new_worms": (_BURDENS, 1.0, 0.0, 0.0),
            "mating_probability": (_BURDENS,),
            "uptake": (_BURDENS,),
            "l3_per_vector": (_BURDENS / _BURDENS[-1], 0.0),
        }
        values = {
            name: self._call(name, p, *arguments[name])
            for name in self.overridden
            if name in arguments
        }
        shares = {}
        if "mating_probability" in values:
            shares["mating_probability"] = values.pop("mating_probability") / (1 + _ROUNDING)
        for name, marker in ({} if (users := self.biology) is None else users.markers).items():
            values[f"{name}.production"] = _mapped(marker.production, p, _BURDENS)
            shares[f"{name}.decay"] = _mapped(marker.decay, p)
        return {name: NON_NEGATIVE.contains(x).all() for name, x in values.items()} | {
            name: FRACTION.contains(x).all() for name, x in shares.items()
        }

    def all_possible(self, p: AgeParameters) -> Array:
        """Whether every function is `possible`, for one member or for each of a batch."""
        leaves, structure = jax.tree.flatten(p)

        def one(*numbers: Array) -> Array:
            return jnp.array(
                [True, *self.possible(jax.tree.unflatten(structure, numbers)).values()]
            ).all()

        return jnp.asarray(jnp.vectorize(one)(*leaves))

    def tests(self, p: AgeParameters) -> list[str]:
        """The names of all the tests that can be read of a member."""
        return [*markers.carried(p), *(() if (users := self.biology) is None else users.markers)]


def _parted(users: Biology, form: Exposure, facilitated: bool) -> tuple[Any, tuple[Any, ...]]:
    """A biology with a model's forms, as its static structure and its fields' values."""
    users = copy.copy(users)
    object.__setattr__(users, "_exposure", form)
    object.__setattr__(users, "_facilitated", facilitated)
    leaves, structure = jax.tree.flatten(users)
    rest = structure, tuple(None if _is_data(leaf) else leaf for leaf in leaves)
    return rest, tuple(np.asarray(x) if type(x) is float else x for x in filter(_is_data, leaves))


def _joined(rest: Any, data: tuple[Any, ...]) -> Biology:
    """Put a biology together from its static structure and its fields' values."""
    arrays = iter(data)
    users: Biology = jax.tree.unflatten(
        rest[0], [next(arrays) if x is None else x for x in rest[1]]
    )
    return users
