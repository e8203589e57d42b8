"""Whether mf comes back over 1% after a member's last round, and how soon."""

from typing import NamedTuple

import numpy as np

from lfjax.ensemble.statistics import first_true
from lfjax.inference.fit import Floats
from lfjax.study.forecast.running import Flags, Reading, RunLog
from lfjax.study.formats.summary import BackOver
from lfjax.study.site.strategies import Strategy
from lfjax.study.site.timeline import Timeline

_YEARS = 5, 10, 20


class Comeback(NamedTuple):
    """When each member's mf came back over 1%. Months count from its last round."""

    stopped_under: Flags  # it was under 1% when its next round would have been due
    back: Floats  # the first later reading over 1%; infinite if there is none
    followed: Floats  # the last reading


def comeback(
    timeline: Timeline, history: Reading | None, strategy: Strategy, record: RunLog, read: Flags
) -> Comeback:
    """Find when each member's mf comes back over 1% after its last round.

    `record` is of a run that starts where the history ends, and was `read` in these months.
    """
    now, given, target = timeline.history_months, record.given, timeline.coverage.settings.target
    mf = np.concatenate([*([] if history is None else [history.mf]), record.reading.mf], axis=1)
    past = [month for month, (_, coverage) in timeline.rounds.items() if coverage > 0]
    last_past, settled = max(past, default=0), now + timeline.dip_months
    due_past = min(last_past + timeline.rounds[last_past][0].every_months, settled) if past else 0
    treated, last_given = given.any(axis=1), given.shape[1] - 1 - given[:, ::-1].argmax(axis=1)
    dates = np.append(np.flatnonzero(strategy.readings), timeline.horizon)
    due_next = dates[np.searchsorted(dates[:-1], last_given, "right")]
    last = np.where(treated, now + last_given, last_past)
    due = np.where(treated, now + due_next, due_past)
    later = (np.arange(mf.shape[1]) > due[:, None]) & np.append(np.ones(now, bool), read)
    over = (mf > target) & later
    return Comeback(
        (treated | bool(past)) & (mf[np.arange(len(mf)), due] < target),
        first_true(over) - last,
        mf.shape[1] - 1.0 - last,
    )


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
