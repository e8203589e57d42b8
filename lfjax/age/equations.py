"""A model's equations as the schemes call them: on arrays of cohorts, and with any user's biology.

A method that the user has left alone costs nothing more. One that is overridden is written for
single numbers, and is mapped over the arrays here.
"""

import copy
import hashlib
import re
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
from lfjax.age.parameters import ALL_NAMES, BLACKFLY_BITING, AgeParameters
from lfjax.errors import InputError
from lfjax.numerics import loops

USERS_CODE = "own biology "  # begins its digest, so that no trace of it is kept on disk
METHODS = {  # with the number of arguments after the parameters
    "exposure": 1,
    "new_worms": 4,
    "mating_probability": 1,
    "uptake": 1,
    "l3_per_vector": 2,
}
_TAKEN = {*ALL_NAMES, *BLACKFLY_BITING, *dir(AgeParameters), "extra"}
_TAKEN |= {"force_of_infection", "mf_prevalence", "overdispersion", "never_treated"}
_TAKEN |= {"coverage", "biting", "net_effect", "district_ratio", "baseline_transmission"}


def _mapped(function: Callable[..., Any], p: AgeParameters, *arrays: Any) -> Array:
    """A function of single numbers, over arrays."""
    dtype = p.prepatency.dtype

    def one(*numbers: Array) -> Array:
        return jnp.asarray(function(p, *numbers), dtype).reshape(())

    return jnp.asarray(
        jnp.vectorize(one)(*(jnp.asarray(x, dtype) for x in arrays)) if arrays else one()
    )


def _is_data(leaf: object) -> bool:
    return isinstance(leaf, float | np.ndarray | np.generic | jax.Array)


def _check_declarations(own: Biology) -> None:
    name = type(own).__name__
    for key in own.priors:
        if not (isinstance(key, str) and key.isidentifier()) or key in _TAKEN:
            raise InputError(
                f"{name} declares the parameter {key!r}, whose name is taken or is no identifier. "
                "Rename it; a study changes a built-in parameter's prior under [priors]."
            )
    for key, marker in own.markers.items():
        if not isinstance(marker, Marker) or marker.source not in ("adults", "new adults"):
            raise InputError(
                f"{name}.markers[{key!r}] must be a lfjax.Marker, with a known source."
            )
        if key in (*markers.TESTS, markers.WORMS, "nodules") or not re.fullmatch(r"[a-z]\w*", key):
            raise InputError(
                f"{name} declares the marker {key!r}. Give it a name of its own, as one word in "
                "lower case."
            )
        if not (0 < marker.sensitivity <= 1 and 1 - marker.sensitivity < marker.specificity <= 1):
            raise InputError(
                f"{name}.markers[{key!r}] needs a sensitivity and a specificity of at most 1, which "
                "add up to more than 1."
            )


def functions(own: Biology) -> dict[str, tuple[Callable[..., Any], int]]:
    """All that a biology defines, by name, each with its number of arguments after the parameters."""
    found = {name: (getattr(own, name), count) for name, count in METHODS.items()}
    for test, marker in sorted(own.markers.items()):
        parts = {"production": 1, "decay": 0, "prevalence": 1}
        found |= {f"{test}.{name}": (getattr(marker, name), count) for name, count in parts.items()}
    return found


class Equations(eqx.Module):
    """The forms that a model's settings and its biology choose."""

    form: Exposure = eqx.field(static=True)
    facilitated: bool = eqx.field(static=True)
    counts_bites: bool = eqx.field(static=True)  # whether L may depend on the mf that vectors meet
    overridden: tuple[str, ...] = eqx.field(static=True)
    # Of all that the biology computes, so that an edited class never meets another's compiled code.
    digest: str = eqx.field(static=True)
    _rest: Any = eqx.field(static=True)  # the biology's structure, and its leaves that are no data
    _data: tuple[Any, ...]
    _facilitation: np.bool_ | None  # in place of `facilitated`, where the vector is data

    def __init__(self, vector: Vector, form: Exposure, own: Biology | None) -> None:
        self.form, self.facilitated, self._facilitation = form, vector == "anopheles", None
        self.counts_bites = vector == "simulium"
        self.overridden, self.digest, self._rest, self._data = (), "", None, ()
        if own is None or type(own) is Biology:
            return
        if not isinstance(own, Biology):
            kind = (
                f"the class {own.__name__}" if isinstance(own, type) else f"a {type(own).__name__}"
            )
            raise InputError(f"biology is {kind}. Give an instance of a subclass of lfjax.Biology.")
        _check_declarations(own)
        own = copy.copy(own)
        object.__setattr__(own, "_exposure", form)
        object.__setattr__(own, "_facilitated", self.facilitated)
        leaves, structure = jax.tree.flatten(own)
        self._rest = structure, tuple(None if _is_data(leaf) else leaf for leaf in leaves)
        self._data = tuple(
            np.asarray(x) if type(x) is float else x for x in filter(_is_data, leaves)
        )
        self.overridden = tuple(
            name
            for name in METHODS
            if next(kind for kind in type(own).__mro__ if name in vars(kind)) is not Biology
        )
        self.counts_bites |= "l3_per_vector" in self.overridden
        self.digest = _digest(self._rest, self._data)

    @property
    def biology(self) -> Biology | None:
        """The user's, if there is one."""
        return None if self._rest is None else _joined(self._rest, self._data)

    def for_any_mosquito(self) -> "Equations":
        """With the form of uptake as data, so that one program serves both."""
        shared = copy.copy(self)
        if self._rest is None and not self.counts_bites:
            object.__setattr__(shared, "_facilitation", np.bool_(self.facilitated))
            object.__setattr__(shared, "facilitated", False)
        return shared

    def _call(self, name: str, p: AgeParameters, *arrays: Any) -> Array:
        return _mapped(getattr(self.biology, name), p, *arrays)

    def exposure(self, p: AgeParameters, age: Array) -> Array:
        if "exposure" in self.overridden:  # a cohort that is yet to be born may have the age 0
            return self._call("exposure", p, jnp.where(age > 0, age, 1)) * (age > 0)
        return biology.relative_exposure(p, age, self.form)

    def new_worms(
        self, p: AgeParameters, force: Array, exposure: Array, worms: Array, immunity: Array
    ) -> Array:
        """With any that are imported."""
        own = (
            partial(self._call, "new_worms")
            if "new_worms" in self.overridden
            else biology.new_worms
        )
        local = own(p, force, exposure, worms, immunity)
        return local if p.importation is None else local + exposure * p.importation

    def mating_probability(self, p: AgeParameters, adults: Array) -> Array:
        if "mating_probability" in self.overridden:
            return self._call("mating_probability", p, adults)
        return biology.mating_probability(p, adults)

    def mf_output(self, p: AgeParameters, adults: Array) -> Array:
        """α s φ(W) W: the mf per mL that all adult worms produce in a month."""
        return biology.fecundity(p, self.mating_probability(p, adults)) * adults

    def uptake(self, p: AgeParameters, mf: Array, z: Array | None = None) -> Array:
        """`z` is `biology.developing`, where a loop has worked that out."""
        if "uptake" in self.overridden:
            return self._call("uptake", p, mf)
        own = partial(biology.uptake, p, mf, biology.developing(p) if z is None else z)
        if self._facilitation is None:
            return own(self.facilitated)
        return loops.rarely(self._facilitation, partial(own, True), partial(own, False))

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
        """L, from the cohorts' mf and ages, and a function that averages over them."""
        bitten = mean(self.exposure(p, age) * mf) if self.counts_bites else 0.0
        return self.l3_per_vector(p, mean(self.uptake(p, mf, z)), bitten)

    def markers(self, p: AgeParameters) -> dict[str, Marker]:
        """Those that a member has, with mf first. Their functions take arrays."""
        makers = {name: markers.TESTS[name].marker for name in markers.carried(p)}
        found = {name: make(self.mating_probability) for name, make in makers.items() if make}
        for name, marker in ({} if (own := self.biology) is None else own.markers).items():
            parts = {key: getattr(marker, key) for key in ("production", "decay", "prevalence")}
            found[name] = replace(marker, **{k: partial(_mapped, f) for k, f in parts.items()})  # type: ignore[arg-type]
        return found

    def tests(self, p: AgeParameters) -> list[str]:
        """All that can be read of a member."""
        return [*markers.carried(p), *(() if (own := self.biology) is None else own.markers)]


def _joined(rest: Any, data: tuple[Any, ...]) -> Biology:
    arrays = iter(data)
    own: Biology = jax.tree.unflatten(rest[0], [next(arrays) if x is None else x for x in rest[1]])
    return own


def _digest(rest: Any, data: tuple[Any, ...]) -> str:
    """Trace each function once. That also shows a faulty one, before any fit."""
    own, one = _joined(rest, data), np.float32(1)
    p = AgeParameters.from_mapping(dict.fromkeys([*ALL_NAMES, *own.priors], one), own)
    digest = hashlib.sha256(repr((own.priors, [m.source for m in own.markers.values()])).encode())
    for name, (_, count) in functions(own).items():

        def call(data: Any, p: AgeParameters, *numbers: Array, name: str = name) -> Any:
            return functions(_joined(rest, data))[name][0](p, *numbers)

        try:
            traced = jax.make_jaxpr(call)(data, p, *[one] * count)
        except (TypeError, AttributeError, jax.errors.JAXTypeError) as error:
            raise InputError(
                f"{type(own).__name__}: {name} could not be run on single numbers "
                f"({str(error).splitlines()[0]}). Write it with jax.numpy and the arguments of "
                "lfjax.Biology, and declare any new parameter in `priors`."
            ) from error
        if [np.prod(out.shape) for out in traced.out_avals] != [1]:
            raise InputError(f"{type(own).__name__}: {name} must return one number.")
        digest.update(re.sub(r" at 0x\w+", "", str(traced)).encode())
        for constant in traced.consts:
            if not isinstance(constant, jax.core.Tracer):
                digest.update(np.asarray(constant).tobytes())
    return USERS_CODE + digest.hexdigest()[:32]
