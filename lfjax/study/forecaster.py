"""A fitted ensemble's forecast, as a function of coverage and biting that has gradients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.typing import NDArray

from lfjax.age.markers import FLIES, MF, TESTS, WORMS, Levels
from lfjax.age.observers import Watch
from lfjax.age.regimens import SchedulePrior, find_regimen
from lfjax.age.simulate import AnyScheme, LoopState, simulate
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import InputError, located
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.problem import Values
from lfjax.inputs.study import Study
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import (
    FRACTION,
    POSITIVE_COUNT,
    Domain,
    as_array,
    check,
    nan_unless,
    setting,
)
from lfjax.study.fit.density import in_precision_of
from lfjax.study.forecast.readings import Reading, step_weights
from lfjax.study.forecast.running import Population
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.study.site.treatment import member_schedule

_YEARS = Domain(1, MAX_HORIZON_YEARS, whole=True)


class ForecastPaths(NamedTuple):
    """True prevalences at the start of each month, before any round. Antigen's may be None.

    With `ages`, each has a last axis of those groups, but for children's and blackflies'.
    """

    mf_prevalence: Float[Array, "member time *group"]
    antigen_prevalence: Float[Array, "member time *group"] | None
    child_antigen_prevalence: Float[Array, "member time"] | None  # at ages 6 and 7
    # All of these, any other test, and the mean per person of any own states.
    by_test: dict[str, Float[Array, "member time *group"]]


def _site(study: Study, regimen: str, years: int, every: int | None, rounds: int | None) -> Site:
    """Resolve the study with this one strategy, whose coverages only stand in for the caller's."""
    site = resolve(study)
    with located("forecaster"):
        usual = site.regimens[find_regimen(str(regimen), site.regimens)].every_months
    spacing = setting("every_months", usual if every is None else every, POSITIVE_COUNT)
    most = -(-12 * years // spacing)
    rounds = setting("rounds", most if rounds is None else rounds, Domain(1, most, whole=True))
    # They fall, so that the model makes room for every round's effect to outlast the next one's.
    coverage = np.linspace(2e-3, 1e-3, rounds).tolist()
    plan = {"regimen": regimen, "coverage": coverage, "every_months": spacing, "rounds": rounds}
    keys: dict[str, Any] = {"strategy": [{"name": "forecast", **plan}], "horizon_years": years}
    for test in {*site.tests} & {*TESTS}:  # which the old strategies may have asked for
        keys |= {} if getattr(site.settings, test) else {test: {}}
    return with_forecast_settings(site, keys, "forecaster")


def _now(member: tuple[Values, Any], scheme: AnyScheme, weights: Array) -> Levels:
    """One member's prevalences at present, in the groups of these weights."""
    values, state = member
    p = scheme.model.parameters(values)
    return scheme.snapshot(p, state).read(scheme.model, p, state.strata, weights)


@jit
def _forecast(forecaster: "Forecaster", coverage: Array, biting: Array) -> ForecastPaths:
    """Every member's prevalences by month, given each round's coverage and share of bites left."""
    forecaster = in_precision_of(coverage, forecaster)
    plan = replace(
        forecaster._schedule, coverage=forecaster._schedule.coverage * coverage[forecaster._round]
    )
    biting = biting[forecaster._round]

    def member(values: Values, start: LoopState[Any, Levels, None]) -> Reading:
        """One member's prevalences at the start and after each month."""
        schedule = member_schedule(plan, values)
        # The stronger measure applies. At a tie, the gradient is that of fewer bites.
        bites = jnp.where(biting <= schedule.biting, biting, schedule.biting)
        p, schedule = forecaster._scheme.model.parameters(values), replace(schedule, biting=bites)
        end, seen, _ = simulate(forecaster._scheme, p, start, schedule, forecaster._watch)
        by_month = jax.tree.map(
            lambda now, x: jnp.vstack([now, x.reshape(-1, len(now))]), start.seen, seen
        )
        path = Reading.of(by_month)
        if (first := forecaster._first_group) is not None:
            groups = {n: x[:, first:] for n, x in by_month.items() if n not in (WORMS, FLIES)}
            path = Reading(groups.pop(MF), path.others | groups)
        reading: Reading = nan_unless(~end.state.overflowed, path)
        return reading

    readings = jax.vmap(member)(forecaster._members, forecaster._start)
    return ForecastPaths(
        readings.mf,
        readings.others.get("antigen"),
        readings.others.get("child_antigen"),
        readings.prevalences,
    )


class Forecaster(eqx.Module):
    """What `StudyResult.forecaster` gives: a pytree, to call on coverages.

    Attributes:
        years: the date of each time, by month from the end of the history.
        round_years: the date of each round.
    """

    years: Floats
    round_years: Floats
    _members: dict[str, Floats]
    _start: LoopState[Any, Levels, None]  # with a leading axis of members
    _scheme: AnyScheme
    _schedule: SchedulePrior  # whose coverages turn the study's kind into those of the eligible
    _watch: Watch
    _round: NDArray[np.intp]  # the latest at each step
    _first_group: int | None = eqx.field(static=True)  # of the user's, which follow the usual ones

    def __init__(
        self,
        fitted: tuple[Study, Fit, int],
        regimen: str,
        years: int,
        members: int,
        every_months: int | None,
        rounds: int | None,
        ages: Sequence[tuple[float, float]] | None = None,
    ) -> None:
        (study, fit, seed), years = fitted, setting("years", years, _YEARS)
        count = setting("members", members, POSITIVE_COUNT) if fit.is_posterior else 1
        site = _site(study, regimen, years, every_months, rounds)
        whole = completed(fit.members, site.priors, site.unfitted, seed, fit.is_posterior)
        first = {name: values[:count] for name, values in whole.items()}
        present = Population.start(site, first, seed)[0].through_history(
            site.timeline.history_months
        )[0]

        timeline, stepping, month = site.timeline, site.stepping, present.month
        strategy, steps = timeline.strategies[1], stepping.count(12 * years)
        due = np.array(sorted(strategy.rounds))
        doses = {m: (d, 1 / timeline.coverage.scale(d)) for m, (d, _) in strategy.rounds.items()}
        groups, seen, self._first_group = present.groups, present.seen, None
        if ages is not None:
            with located("ages"):
                chosen = stepping.model.cell_weights(ages)
            now = stepping.scheme(month, 1), stepping.weights(chosen[None], [month])[0]
            more = run_ensemble(
                _now, (present.members, present.state), *now, precision=site.precision
            )
            seen = {name: np.hstack([x, more[name]]) for name, x in seen.items()}  # type: ignore[misc]
            groups, self._first_group = np.vstack([groups, chosen]), len(groups)
        weights = step_weights(stepping, groups, month, 12 * years)
        always = np.ones(steps, bool)
        self.years = timeline.start_year + np.arange(12 * years + 1) / 12
        self.round_years = self.years[due]
        self._members, self._start = present.members, LoopState(present.state, seen)
        self._scheme = stepping.scheme(month, steps, shared=False)
        net_use, controlled = timeline.vector_control(month, 12 * years)
        self._schedule = stepping.schedule(doses, strategy.biting, net_use, controlled, steps)
        self._watch = Watch(always, always, weights)
        self._round = np.searchsorted(due, stepping.months * np.arange(steps), "right") - 1

    def __repr__(self) -> str:
        members = len(self._members["force_of_infection"])
        return f"<forecaster of {members:,} members, for {len(self.round_years)} rounds>"

    def __call__(
        self, coverage: Float[ArrayLike, "*round"], biting: Float[ArrayLike, "*round"] = 1.0
    ) -> ForecastPaths:
        """Forecast every member. Each argument is one number, or one for each round.

        An impossible one raises, or gives NaN if it is traced.

        Args:
            coverage: as the study's `coverage_of` counts it. Each member caps it at those who can
                be reached.
            biting: the share of the baseline's bites that is left, from that round to the next.
                Where the site's nets or other control leave fewer, they apply instead.
        """
        count, arrays, valid = len(self.round_years), [], True
        for name, value in (("coverage", coverage), ("biting", biting)):
            arrays.append(array := as_array(name, value))
            if array.shape not in ((), (count,)):
                raise InputError(
                    f"{name} has the shape {array.shape}; give one number, or one for each of the "
                    f"{count} rounds. Use jax.vmap for many plans."
                )
            valid &= check(name, array, FRACTION)
        dtype = jnp.result_type(float, arrays[0])
        plans = (jnp.broadcast_to(jnp.asarray(x, dtype), count) for x in arrays)
        paths: ForecastPaths = nan_unless(valid, _forecast(self, *plans))
        return paths
