"""Whether mf comes back over 1% after a member's last round, and how soon."""

from typing import NamedTuple

import numpy as np

from lfjax.ensemble.statistics import first_true
from lfjax.inference.fit import Floats
from lfjax.study.forecast.readings import Flags, Reading
from lfjax.study.forecast.running import RunLog
from lfjax.study.formats.summary import BackOver
from lfjax.study.site.strategies import Strategy
from lfjax.study.site.timeline import Timeline

_YEARS = 5, 10, 20


class Comeback(NamedTuple):
    """When each member's mf came back over 1%. Months count from its last round."""

    stopped_under: Flags  # it was under 1% when its next round would have been due
    back: Floats  # the first later reading over 1%; infinite if there is none
    followed: Floats  # the last reading


def _last_past(timeline: Timeline) -> int | None:
    return max((m for m, (_, coverage) in timeline.rounds.items() if coverage > 0), default=None)


def due_after_history(timeline: Timeline) -> int:
    """The month in which a round would have followed the history's last; with none, its end."""
    now, last = timeline.history_months, _last_past(timeline)
    if last is None:
        return now
    return min(last + timeline.rounds[last][0].every_months, now + timeline.dip_months)


def months_asked_about(timeline: Timeline, strategy: Strategy) -> list[int]:
    """The months within the horizon that `back_over_1_percent` needs, beside a strategy's readings."""
    now, last_past = timeline.history_months, _last_past(timeline)
    lasts = [*strategy.rounds, *([] if last_past is None else [last_past - now])]
    months = [due_after_history(timeline) - now, *(m + 12 * y for m in lasts for y in _YEARS)]
    return [month for month in months if 0 <= month <= timeline.horizon]


def comeback(
    timeline: Timeline, history: Reading | None, strategy: Strategy, record: RunLog, read: Flags
) -> Comeback:
    """Find when each member's mf comes back over 1% after its last round.

    `record` is of a run that starts where the history ends, and was `read` in these months. The
    `history` may start as late as `due_after_history`.
    """
    now, target = timeline.history_months, timeline.coverage.settings.target
    mf, last_past, due_past = record.reading.mf, _last_past(timeline), due_after_history(timeline)
    planned = np.array(list(strategy.rounds), int)
    last_given = np.where(record.given[:, planned], planned, -1).max(axis=1, initial=-1)
    treated = last_given >= 0
    dates = np.append(np.flatnonzero(strategy.readings), timeline.horizon)
    due = np.where(treated, dates[np.searchsorted(dates[:-1], last_given, "right")], due_past - now)
    months = np.arange(len(read), dtype=np.int16)
    over = (mf[:, : len(read)] > target) & read & (months > due[:, None].astype(np.int16))
    back, when_due = first_true(over), mf[np.arange(len(mf)), np.maximum(due, 0)]
    if history is not None and due_past < now:
        past = history.mf[:, due_past - now :]
        early = due_past - now + first_true((past > target) & (np.arange(past.shape[1]) > 0))
        back = np.where(treated, back, np.minimum(early, back))
        when_due = np.where(treated, when_due, past[:, 0])
    last = np.where(treated, last_given, (last_past or 0) - now)
    stopped_under = (treated | (last_past is not None)) & (when_due < target)
    return Comeback(stopped_under, back - last, len(read) - 1.0 - last)


def back_over_1_percent(members: Comeback) -> BackOver:
    """The risk that mf is back over 1% within 5, 10 and 20 years, among members that stopped under it.

    As in a life table, each span's risk is that of the members that enter it and are followed to
    its end. It is None unless they are at least half of those that enter.
    """
    risks: BackOver = dict.fromkeys(map(str, _YEARS))
    at_risk, clear = members.stopped_under, 1.0
    for years in _YEARS if at_risk.any() else ():
        judged, back = at_risk & (members.followed >= 12 * years), members.back <= 12 * years
        if 2 * judged.sum() < at_risk.sum():
            break
        clear *= 1 - (back & judged).sum() / max(judged.sum(), 1)
        risks[str(years)], at_risk = float(1 - clear), at_risk & ~back
    return risks
