"""Finding mistakes in a user's `Biology`, and a digest that changes whenever its code does."""

import difflib
import hashlib
import inspect
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import CodeType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from lfjax.age import markers
from lfjax.age.biology import Biology, Marker
from lfjax.age.parameters import ALL_NAMES, BLACKFLY_BITING, AgeParameters
from lfjax.age.people import cohorts
from lfjax.age.people.host import READ_ONLY, WORM_FIELDS
from lfjax.errors import InputError

METHODS = {  # with the number of arguments after the parameters
    "exposure": 1,
    "new_worms": 4,
    "mating_probability": 1,
    "uptake": 1,
    "l3_per_vector": 2,
}
MARKER_FUNCTIONS = {"production": 1, "decay": 0, "prevalence": 1}
HOST_METHODS = "change", "treated", "mf_output"
_ALL_METHODS = *METHODS, *HOST_METHODS
_HOOKS = (
    *_ALL_METHODS,
    "priors",
    "markers",
    "states",
    "effects",
)  # all that lfjax reads of a biology
_OF_DOSES = "worm_kill", "mf_kill", "months_suppressed"
_OF_HOSTS = *WORM_FIELDS, *READ_ONLY, *markers.TESTS, markers.WORMS, "community", "replace"
_OF_RESULTS = "nodules", "rounds", "stopped", "treatments", "spending", "tas", "table", "mf_from_5"
_NEAR_MISS = 0.8  # the likeness of two names, as `difflib` measures it
_TAKEN = {*ALL_NAMES, *BLACKFLY_BITING, *dir(AgeParameters), "extra"}
_TAKEN |= {"force_of_infection", "mf_prevalence", "overdispersion", "never_treated"}
_TAKEN |= {"coverage", "biting", "net_effect", "district_ratio", "baseline_transmission"}
_TAKEN |= {"adherence_correlation", "real_coverage"}


def _probed(biology: Biology, method: str, p: AgeParameters, *numbers: Array) -> Array:
    """One of the `HOST_METHODS` as a function of four numbers, to one that depends on all its results.

    The numbers make up a host, its community and a dose. Stored fits hold these values.
    """
    adults, amount, *others = numbers
    share, common = (x / (1 + x) for x in others)
    found = [name for name in markers.TESTS if name != markers.FLIES] + sorted(biology.markers)
    host = {name: amount / i for i, name in enumerate(("immunity", "age", *found), 1)}
    host |= {name: adults * share / i for i, name in enumerate((*biology.states, "prepatent"), 1)}
    host |= {"adults": adults}
    community = {name: x * common**i for i, (name, x) in enumerate(host.items())}
    host |= {"new_adults": adults * common / 50, "suppressed": share * common}
    if method == "mf_output":
        return cohorts.mf_output(biology, p, host, community)
    if method == "change":
        results = cohorts.change(biology, p, host, community)
    else:
        dose = {name: common / i for i, name in enumerate((*_OF_DOSES, *biology.effects), 1)}
        results = cohorts.treated(biology, p, host, community, dose)
    terms = (jnp.cbrt(results[name]) ** 2 * i for i, name in enumerate(sorted(results), 1))
    return jnp.asarray(sum(terms) + sum(map(jnp.cbrt, results.values())) / 2)


def reads_community(biology: Biology) -> bool:
    """Whether `change` or `mf_output` may depend on the community's means."""

    def call(method: str, common: Array) -> Array:
        names = *WORM_FIELDS, "age", *markers.TESTS, *biology.markers, *biology.states
        host = dict.fromkeys((*names, *READ_ONLY), jnp.ones_like(common))
        result = getattr(cohorts, method)(biology, p, host, dict.fromkeys(names, common))
        return jnp.asarray(sum(jax.tree.leaves(result)))

    one = np.float32(1)
    p = AgeParameters.from_mapping(dict.fromkeys([*ALL_NAMES, *biology.priors], one), biology)
    traced = (jax.make_jaxpr(partial(call, name))(one).jaxpr for name in ("change", "mf_output"))
    return any(
        any(x is each.invars[0] for equation in each.eqns for x in equation.invars)
        for each in traced
    )


def functions(biology: Biology) -> dict[str, tuple[Callable[..., Any], int]]:
    """A biology's functions by name, each with its number of arguments after the parameters."""
    by_name = {name: (getattr(biology, name), count) for name, count in METHODS.items()}
    for test, marker in sorted(biology.markers.items()):
        for name, count in MARKER_FUNCTIONS.items():
            by_name[f"{test}.{name}"] = getattr(marker, name), count
    if follows_hosts(biology):
        by_name |= {name: (partial(_probed, biology, name), 4) for name in HOST_METHODS}
    return by_name


def overridden_methods(biology: Biology) -> tuple[str, ...]:
    """The names of the equations that a biology replaces."""
    classes = type(biology).__mro__
    return tuple(
        name for name in _ALL_METHODS if next(c for c in classes if name in vars(c)) is not Biology
    )


def follows_hosts(biology: Biology) -> bool:
    """Whether a biology has states, or says what a drug does or how many mf are made."""
    return bool(biology.states or {*HOST_METHODS} & {*overridden_methods(biology)})


def changes_nothing(biology: Biology) -> bool:
    """Whether a biology has neither an equation nor a marker of its own."""
    return not (overridden_methods(biology) or biology.markers or biology.states)


def check_biology(biology: object) -> None:
    """Refuse what is no biology, or declares something wrongly. Warn of what has no effect."""
    if not isinstance(biology, Biology):
        is_class = isinstance(biology, type)
        kind = f"the class {biology.__name__}" if is_class else f"a {type(biology).__name__}"  # type: ignore[attr-defined]
        raise InputError(f"biology is {kind}. Give an instance of a subclass of lfjax.Biology.")
    _check_names(type(biology))
    _check_declarations(biology)
    if changes_nothing(biology):
        warnings.warn(
            f"{type(biology).__name__} overrides no method and declares no marker, so the papers' "
            f"model runs. The methods to override are {', '.join(_ALL_METHODS)}.",
            stacklevel=1,
        )


def _names_in(code: CodeType) -> Iterator[str]:
    """The attributes and globals that some code reads, with those of the functions inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _code_of(attribute: Any) -> CodeType | None:
    """The code of a method or property, under any decorators; None for other attributes."""
    function: Any = attribute.fget if isinstance(attribute, property) else attribute
    return getattr(inspect.unwrap(getattr(function, "__func__", function)), "__code__", None)


def _check_names(biology: type[Biology]) -> None:
    """An attribute that neither lfjax nor the class reads was probably meant to be another."""
    classes = [c for c in biology.__mro__ if c not in Biology.__mro__]
    codes = (_code_of(attribute) for c in classes for attribute in vars(c).values())
    read = {*_HOOKS, *(name for code in codes if code for name in _names_in(code))}
    for each in classes:
        lacking = [hook for hook in _HOOKS if hook not in vars(each)]
        for name, attribute in vars(each).items():
            if name in read or name.startswith("_"):
                continue
            if meant := difflib.get_close_matches(name.lower(), lacking, 1, _NEAR_MISS):
                raise InputError(
                    f"{each.__name__} has {name}, which lfjax would ignore. Did you mean "
                    f"{meant[0]}? If not, give it a name that begins with an underscore."
                )
            if (code := _code_of(attribute)) and code.co_varnames[:2] == ("self", "p"):
                warnings.warn(
                    f"{each.__name__}.{name} has no effect, as nothing calls it. The methods to "
                    f"override are {', '.join(_ALL_METHODS)}.",
                    stacklevel=1,
                )


def _check_list(name: str, given: object, taken: Sequence[str]) -> None:
    """Refuse `states` or `effects` unless they are distinct words that are not `taken`."""
    if not isinstance(given, tuple | list):
        raise InputError(f'{name} is {given!r}. Give a tuple of names, such as ("sterile",).')
    for place, key in enumerate(given):
        is_word = isinstance(key, str) and re.fullmatch(r"(?!child_)[a-z]\w*", key)
        if not is_word or key in (*taken, *given[:place]):
            raise InputError(
                f"{name} has {key!r}. Give each a name of its own, as one word in lower case."
            )


def _check_declarations(biology: Biology) -> None:
    name = type(biology).__name__
    _check_list(f"{name}.states", biology.states, (*_OF_HOSTS, *_OF_RESULTS, *biology.markers))
    _check_list(f"{name}.effects", biology.effects, _OF_DOSES)
    if biology.effects and "treated" not in overridden_methods(biology):
        raise InputError(f"{name} declares effects, which only `treated` can read. Override that.")
    for key in biology.priors:
        if not (isinstance(key, str) and key.isidentifier()) or key in _TAKEN:
            raise InputError(
                f"{name} declares the parameter {key!r}, whose name is taken or is no identifier. "
                "Rename it; a study changes a built-in parameter's prior under [priors]."
            )
    for key, marker in biology.markers.items():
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


def _arrays_in(program: Any) -> Iterator[Any]:
    """The constant arrays of a traced program, at any depth. Its printed text leaves them out."""
    if isinstance(program, ClosedJaxpr):
        yield from program.consts
        program = program.jaxpr
    if isinstance(program, tuple | list):  # such as the branches of a `cond`
        for part in program:
            yield from _arrays_in(part)
    elif isinstance(program, Jaxpr):
        for equation in program.eqns:
            yield from (x.val for x in equation.invars if isinstance(x, Literal) and np.ndim(x.val))
            yield from _arrays_in(list(equation.params.values()))


def code_digest(assemble: Callable[[Any], Biology], fields: tuple[Any, ...]) -> str:
    """A digest of all that a biology's functions compute, whatever the values of its `fields`.

    It traces each function once, which also shows a faulty one before any fit. `assemble` makes the
    biology from its fields. The digest may differ between releases of JAX.
    """
    biology, one = assemble(fields), np.float32(1)
    p = AgeParameters.from_mapping(dict.fromkeys([*ALL_NAMES, *biology.priors], one), biology)
    sources = [marker.source for marker in biology.markers.values()]
    digest = hashlib.sha256(repr((biology.priors, sources)).encode())
    for name, (_, count) in functions(biology).items():

        def call(fields: Any, p: AgeParameters, *numbers: Array, name: str = name) -> Any:
            return functions(assemble(fields))[name][0](p, *numbers)

        try:
            traced = jax.make_jaxpr(call)(fields, p, *[one] * count)
        except (TypeError, AttributeError, jax.errors.JAXTypeError) as error:
            raise InputError(
                f"{type(biology).__name__}: {name} could not be run on single numbers "
                f"({str(error).splitlines()[0]}). Write it with jax.numpy and the arguments of "
                "lfjax.Biology, and declare any new parameter in `priors`."
            ) from error
        if [np.prod(out.shape) for out in traced.out_avals] != [1]:
            raise InputError(f"{type(biology).__name__}: {name} must return one number.")
        digest.update(re.sub(r" at 0x\w+", "", str(traced)).encode())
        for constant in _arrays_in(traced):
            if not isinstance(constant, jax.core.Tracer):
                digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()[:32]
