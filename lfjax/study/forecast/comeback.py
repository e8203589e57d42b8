"""Whether mf comes back over 1% after a member's last round, and how soon."""

from typing import NamedTuple

import numpy as np

from lfjax.ensemble.statistics import first_true
from lfjax.inference.fit import Floats
from lfjax.study.forecast.running import Flags, Reading, Record
from lfjax.study.formats.summary import BackOver
from lfjax.study.site.strategies import Strategy
from lfjax.study.site.timeline import Timeline

_YEARS = 5, 10, 20


class Comeback(NamedTuple):
    """By member. Months count from its last round."""

    stopped_under: Flags  # it was under 1% when its next round would have been due
    back: Floats  # the first later reading over 1%; infinite if there is none
    followed: Floats  # the last reading


def comeback(
    timeline: Timeline, history: Reading | None, strategy: Strategy, record: Record, read: Flags
) -> Comeback:
    """From a run that starts where the history ends, and was `read` in these months."""
    now, given, target = timeline.history_months, record.given, timeline.coverage.settings.target
    mf = np.concatenate([*([] if history is None else [history.mf]), record.reading.mf], axis=1)
    past = [month for month, (_, coverage) in timeline.rounds.items() if coverage > 0]
    last_past, settled = max(past, default=0), now + timeline.dip_months
    due_past = min(last_past + timeline.rounds[last_past][0].every_months, settled) if past else 0
    treated, last_own = given.any(axis=1), given.shape[1] - 1 - given[:, ::-1].argmax(axis=1)
    dates = np.append(np.flatnonzero(strategy.readings), timeline.horizon)
    due_own = dates[np.searchsorted(dates[:-1], last_own, "right")]
    last = np.where(treated, now + last_own, last_past)
    due = np.where(treated, now + due_own, due_past)
    later = (np.arange(mf.shape[1]) > due[:, None]) & np.append(np.ones(now, bool), read)
    over = (mf > target) & later
    return Comeback(
        (treated | bool(past)) & (mf[np.arange(len(mf)), due] < target),
        first_true(over) - last,
        mf.shape[1] - 1.0 - last,
    )


def back_over_1_percent(members: Comeback) -> BackOver:
    """Among those that stopped under 1%, as a life table.

    Each span's risk is that of the members that enter it and are followed to its end. It is None
    unless they are at least half of those that enter.
    """
    found: BackOver = dict.fromkeys(map(str, _YEARS))
    at_risk, clear = members.stopped_under, 1.0
    for years in _YEARS if at_risk.any() else ():
        judged, back = at_risk & (members.followed >= 12 * years), members.back <= 12 * years
        if 2 * judged.sum() < at_risk.sum():
            break
        clear *= 1 - (back & judged).sum() / max(judged.sum(), 1)
        found[str(years)], at_risk = float(1 - clear), at_risk & ~back
    return found
