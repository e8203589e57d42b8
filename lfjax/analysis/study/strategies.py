"""Every member under every strategy, as one batch that shares the history."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from lfjax.analysis.statistics import WHO_TARGET
from lfjax.analysis.study.futures import Future
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.thresholds import SiteThresholds, elimination_threshold, solve_thresholds
from lfjax.analysis.study.treatment import member_schedule
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.models.age import dynamics
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.regimens import Plan

PROFILE_YEARS = 2  # the width of the groups in the baseline age profile
_LOOK_MONTHS = 12  # the last stretch, over which worms are seen to rise or fall


class Past(NamedTuple):
    """How to bring a member to the end of the history."""

    model: AgeModel
    history: Plan | None
    never_treated: float | None

    @staticmethod
    def of(site: Site) -> "Past":
        history = site.timeline.history() if site.timeline.history_months else None
        return Past(site.future_model, history, site.never_treated)

    def run(self, values: Values) -> tuple[dynamics.AgeState, dynamics.AgeState, Array]:
        """The baseline state, the present state, and the prevalence in each month between."""
        p = AgeParameters.from_mapping(values)
        baseline = dynamics.steady_state(
            self.model, p, values["force_of_infection"], self.never_treated
        )
        if self.history is None:
            return baseline, baseline, jnp.zeros(0, p.prepatency.dtype)
        lived = dynamics.project(self.model, p, baseline, member_schedule(self.history, values))
        return baseline, lived.state, lived.mf_prevalence[:-1]


class _Option(NamedTuple):
    plan: Plan
    readings: Any
    stop_below: Any  # treatment ends at the first reading under this prevalence
    at_rest: Any  # nothing is ever done, so that each member stays at its equilibrium


class _Ending(NamedTuple):
    prevalence: Array
    worms: Array
    worms_before: Array  # _LOOK_MONTHS earlier


def _ending(
    model: AgeModel,
    p: AgeParameters,
    state: dynamics.AgeState,
    schedule: dynamics.Schedule,
    first: Array,
) -> _Ending:
    """Run `schedule` from its month `first`, which is that of `state`, to its end."""
    months = len(schedule.coverage)  # type: ignore[arg-type]

    def stretch(state: dynamics.AgeState, span: Array) -> tuple[dynamics.AgeState, Array]:
        state = dynamics.run_between(model, p, state, schedule, span[0], span[1])
        return state, dynamics.mean_worms(model, state)

    spans = jnp.array([[first, months - _LOOK_MONTHS], [months - _LOOK_MONTHS, months]])
    end, worms = lax.scan(stretch, state, spans)
    return _Ending(dynamics.prevalence(model, p, end), worms[1], worms[0])


def _member_futures(
    values: Values, past: Past, options: _Option, profile: AgeGroups
) -> tuple[Array, Array, Array, _Ending]:
    model, p = past.model, AgeParameters.from_mapping(values)
    baseline, present, history = past.run(values)

    def follow(option: _Option) -> tuple[Array, _Ending]:
        schedule, horizon = member_schedule(option.plan, values), len(option.readings) - 1
        whole = dynamics.project(model, p, present, jax.tree.map(lambda x: x[:horizon], schedule))
        path = whole.mf_prevalence
        months = jnp.arange(len(option.plan.coverage))  # type: ignore[arg-type]
        stop = jnp.where(
            option.readings & (path < option.stop_below), months[: horizon + 1], horizon
        ).min()
        stopped = replace(schedule, coverage=jnp.where(months < stop, schedule.coverage, 0))
        # Where no reading can end treatment, the run so far stands, and only needs continuing.
        stands = option.stop_below == 0
        start = jax.tree.map(lambda a, b: jnp.where(stands, a, b), whole.state, present)
        return path, _ending(model, p, start, stopped, jnp.where(stands, horizon, 0))

    def rest(option: _Option) -> tuple[Array, _Ending]:
        prevalence, worms = (
            dynamics.prevalence(model, p, present),
            dynamics.mean_worms(model, present),
        )
        return jnp.full(len(option.readings), prevalence), _Ending(prevalence, worms, worms)

    paths, endings = lax.map(lambda option: lax.cond(option.at_rest, rest, follow, option), options)
    return dynamics.prevalence(model, p, baseline, profile), history, paths, endings


@dataclass(frozen=True)
class Outcome:
    """One strategy's results, by member."""

    future: Future
    breakpoint_kind: str  # "at_abr", or "at_tbr" under lasting vector control
    breakpoint: float
    controlled_breakpoint: float  # at the biting rate that is left; infinite if nothing can last
    path: NDArray[np.floating]  # (member, month 0 to the horizon)
    eliminated: NDArray[np.bool_]
    resurgent: NDArray[np.bool_]

    def months_to(self, target: float) -> Floats:
        """The first reading under the target; infinite if there is none within the horizon."""
        below = (self.path < target) & self.future.readings
        return np.where(below.any(axis=1), below.argmax(axis=1), np.inf)

    def rounds_before(self, months: Floats) -> Floats:
        """The rounds given before each member's month."""
        return np.where(
            np.isfinite(months), np.searchsorted(sorted(self.future.rounds), months), np.inf
        )


@dataclass(frozen=True)
class Projections:
    """All that the batch gives."""

    age_profile: NDArray[np.floating]  # (member, group of PROFILE_YEARS) at baseline
    history: NDArray[np.floating]  # (member, month), without the history's last month
    outcomes: tuple[Outcome, ...]


def site_breakpoint(site: Site, thresholds: SiteThresholds, future: Future) -> tuple[str, float]:
    """As in the papers: the breakpoint at the TBR under vector control, else at the site's ABR."""
    controlled = future.long_run_biting < 1
    values = thresholds.breakpoint_at_tbr if controlled else thresholds.breakpoint_at_abr
    return "at_tbr" if controlled else "at_abr", elimination_threshold(
        values, site.settings.elimination_probability
    )


def project_futures(
    site: Site, members: dict[str, Floats], thresholds: SiteThresholds, precision: Precision
) -> Projections:
    """Project each strategy to the horizon. Then stop it, and see what becomes of each member.

    A member is eliminated if, ten years past the horizon, its worms are falling and both they and
    its mf are under its own breakpoint. It is resurgent if both are above and the worms are not
    falling. Otherwise it is undecided.
    """
    futures, past = site.timeline.futures, Past.of(site)
    breakpoints = [site_breakpoint(site, thresholds, future) for future in futures]
    options = [
        _Option(
            future.plan,
            future.readings,
            {"breakpoint": value, "1%": WHO_TARGET, None: 0.0}[future.stop_at],
            np.bool_(past.history is None and not future.rounds and (future.biting == 1).all()),
        )
        for future, (_, value) in zip(futures, breakpoints, strict=True)
    ]
    groups = past.model.age_groups(
        [(age, age + PROFILE_YEARS) for age in range(0, site.max_age, PROFILE_YEARS)]
    )
    profile, history, paths, ending = run_ensemble(
        _member_futures,
        members,
        past,
        jax.tree.map(lambda *x: np.stack(x), *options),
        groups,
        precision=precision,
        cpu_chunk_size=PROJECTION_CHUNK,
        label="Projecting",
    )
    if not (np.isfinite(paths).all() and np.isfinite(history).all()):
        raise FitError(
            "A projection gave no number. Check that the priors hold only plausible values."
        )

    own = {1.0: thresholds}
    outcomes = []
    for i, (future, (kind, value)) in enumerate(zip(futures, breakpoints, strict=True)):
        if future.long_run_biting not in own:
            own[future.long_run_biting] = solve_thresholds(
                members, site.model, precision, future.long_run_biting
            )
        edge = own[future.long_run_biting]
        mf_edge, worm_edge = (
            x[: len(paths)] for x in (edge.breakpoint_at_abr, edge.breakpoint_worms)
        )
        prevalence, worms, before = (column[:, i] for column in ending)
        below = (prevalence < mf_edge) & (worms < worm_edge) & (worms <= before)
        above = (prevalence > mf_edge) & (worms > worm_edge) & (worms > 0.999 * before)
        doomed = np.isinf(mf_edge)  # too few bites for any level of infection to last
        exact = elimination_threshold(edge.breakpoint_at_abr, site.settings.elimination_probability)
        outcomes.append(Outcome(future, kind, value, exact, paths[:, i], below | doomed, above))
    return Projections(profile, history, tuple(outcomes))
