"""What each district could do with its part of a budget."""

import math
from typing import NamedTuple

from lfjax.country.budget.format import Objective
from lfjax.country.format import SiteEntry
from lfjax.errors import InputError
from lfjax.inputs.schema import Phase, Settings, StrategySettings
from lfjax.study.site.cautions import dec_warnings
from lfjax.study.site.treatment import study_regimens
from lfjax.study.summary.advice import must_treat

_MOST_PAUSES = 5


class Option(NamedTuple):
    """One of the study's strategies, at once or after some years with no round and no survey."""

    strategy: StrategySettings
    pause: int = 0

    def keys(self, name: str) -> StrategySettings:
        """The option as the settings of a strategy called `name`. A pause is a phase that reaches nobody."""
        strategy = self.strategy.model_copy(update={"name": name})
        if not self.pause:
            return strategy
        first = Phase(**{key: getattr(strategy, key) for key in Phase.model_fields})
        spacing = math.gcd(strategy.every_months or 12, 12)
        idle = {"coverage": (0.0,), "every_months": spacing, "rounds": 12 * self.pause // spacing}
        rest = {"missed_rounds": (), "vector_control": None, "then": (first, *strategy.then)}
        return strategy.model_copy(update=idle | rest)


def usable_strategies(
    settings: Settings, objective: Objective
) -> tuple[list[StrategySettings], dict[str, str]]:
    """A district's strategies with the usual one first, and why each other one is left out, by name."""
    prices, known = settings.costs, study_regimens(settings)
    usable: list[StrategySettings] = []
    left_out = {}
    for each in sorted(settings.strategy, key=lambda each: not each.by_surveys):
        control = each.vector_control is not None and each.vector_control.reduction != 0
        if not each.is_for(settings.name):
            continue
        if each.nets_lapse:
            left_out[each.name] = "scenario"
        elif control and prices and prices.per_person_year_of_control is None:
            left_out[each.name] = "unpriced"
        elif dec_warnings(settings.model_copy(update={"strategy": (each,)}), known):
            left_out[each.name] = "unsafe"
        elif objective == "people" and usable and usable[0].by_surveys and not each.by_surveys:
            left_out[each.name] = "unsurveyed"
        else:
            usable.append(each)
    if not any(each.regimen for each in usable):
        raise InputError(
            "There is no strategy to plan with. Use `lfjax project` to add one that gives rounds, "
            "has a price, keeps the nets, and has no DEC where that is unsafe."
        )
    return usable, left_out


def has_stopped(entry: SiteEntry) -> bool:
    return bool(entry["record"] and entry["record"]["tas_passed"])


def needs_rounds(entry: SiteEntry) -> bool:
    """Whether a district's next step is a round, and not a survey."""
    return must_treat(entry["verdict"], entry["next_survey"], has_stopped(entry))


def list_options(entry: SiteEntry, strategies: list[StrategySettings], years: int) -> list[Option]:
    """A district's options: the usual strategy, then the others, and then ever longer pauses.

    One that has stopped has only the usual strategy, for after a failure. One whose next step is a
    survey has no pause, which would come only if that survey failed.
    """
    if has_stopped(entry):
        return [Option(strategies[0])]
    if strategies[0].by_surveys and not needs_rounds(entry):
        return [Option(each) for each in strategies if each.by_surveys]
    resumed, count = next(each for each in strategies if each.regimen), min(years, _MOST_PAUSES)
    pauses = sorted({1, *(math.ceil(years * n / count) for n in range(1, count + 1))})
    return [*map(Option, strategies), *(Option(resumed, pause) for pause in pauses)]
