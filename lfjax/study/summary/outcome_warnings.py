"""What may go wrong under the strategies. Each warning is given once, for all that it concerns."""

from collections.abc import Iterator, Sequence

import numpy as np

from lfjax.notices import notice
from lfjax.study.forecast.outcomes import Outcome
from lfjax.study.formats.summary import StrategySummary
from lfjax.study.site.resolve import Site
from lfjax.study.site.strategies import NO_STRATEGY
from lfjax.study.summary.verdict import NOTABLE_RISK, longest_span


def _weak_control(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Warn of strategies whose vector control leaves a breakpoint under half of the one they aim at."""
    weak = [each for each in outcomes if each.controlled_breakpoint < each.breakpoint / 2]
    if not weak:
        return
    yield notice(
        "weak_control_in_place" if weak[0].strategy.name == NO_STRATEGY else "weak_control",
        names=[each.strategy.name for each in weak],
        aim=weak[0].breakpoint,
        left=min(each.controlled_breakpoint for each in weak),
    )


def _worms_outlast(site: Site, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Warn of strategies that stop at the breakpoint and yet resurge unusually often."""
    usual = 2 * (1 - site.settings.elimination_probability)
    risks = {
        each.strategy.name: float(
            np.mean(np.isfinite(each.months_to(each.breakpoint)) & each.ending.resurgent)
        )
        for each in outcomes
        if each.strategy.stop_at == "breakpoint"
        and each.controlled_breakpoint >= each.breakpoint / 2
    }
    if risks := {name: risk for name, risk in risks.items() if risk > usual}:
        yield notice("worms_outlast", names=list(risks), risk=max(risks.values()))


def _never_surveyed(site: Site, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Warn of strategies that stop by surveys, but never give the rounds owed before the next one."""
    if (rules := site.survey_rules) is None:
        return
    effective, extra = int(rules.progress.effective_owed), int(rules.progress.extra_owed)
    unpaid = {}  # by strategy, the rounds owed that it never gives
    for each in outcomes:
        reported = each.strategy.reported
        if each.held is not None and sum(rules.effective(reported)) < effective:
            unpaid[each.strategy.name] = effective
        elif (
            each.held is not None and sum(map(rules.stopping.is_enough, reported.values())) < extra
        ):
            unpaid[each.strategy.name] = extra
    if unpaid:
        yield notice(
            "never_surveyed"
            if rules.stopping.effective_spacing < 12
            else "never_surveyed_for_years",
            names=list(unpaid),
            owed=max(unpaid.values()),
            least=rules.stopping.effective_coverage,
            section=rules.stopping.section or rules.stopping.name,
        )


def _false_pass(site: Site, entries: dict[str, StrategySummary]) -> Iterator[str]:
    """Warn of strategies that stop by surveys with a notable risk of being back over the target.

    A span of years that ended before the strategies start is no forecast, and is left out.
    """
    idle = site.timeline.history_months - max(site.timeline.rounds, default=np.inf)
    spans = {
        name: span
        for name, entry in entries.items()
        if "programme" in entry
        and (span := longest_span(entry))
        and (entry["rounds_given"]["median"] or 12 * span[1] > idle)
    }
    if risks := {name: span for name, span in spans.items() if span[0] > NOTABLE_RISK}:
        risk, years = max(risks.values())
        yield notice(
            "false_pass", names=list(risks), risk=risk, years=years, target=site.settings.target
        )


def outcome_warnings(
    site: Site, outcomes: Sequence[Outcome], entries: Sequence[StrategySummary]
) -> list[str]:
    """The warnings about a posterior's strategies. The risk that a programme would see comes first."""
    named = {each.strategy.name: entry for each, entry in zip(outcomes, entries, strict=True)}
    return [
        *_false_pass(site, named),
        *_never_surveyed(site, outcomes),
        *_weak_control(outcomes),
        *_worms_outlast(site, outcomes),
    ]
