"""A site's bed nets, from `net_use`: which years they were in use, and what a user should know."""

from lfjax.errors import InputError
from lfjax.inputs.net_use import national_net_use
from lfjax.inputs.schema import NATIONAL
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.study.site.timeline import Timeline

_FIRST_CALENDAR_YEAR = 1800  # smaller years are counted from some start of the study's own


def with_nets(study: Study) -> tuple[Study, list[str]]:
    """The study with the net use that applies to it, which a stored fit then keeps; and notes."""
    settings, nets, use = study.settings, study.settings.nets, study.net_use
    if nets is None:
        if lapsing := [each.name for each in settings.strategy if each.nets_lapse]:
            raise InputError(
                f"strategy {lapsing[0]!r} has nets_lapse, and the study has no nets. Remove it, or "
                "add net_use under [[vector_control]]."
            )
        return study.model_copy(update={"net_use": ()}), []
    if not settings.disease_record.nets_protect:
        raise InputError("net_use is for LF, as blackflies bite by day. Remove it.")
    years = [settings.start_year, *(row.year for row in study.surveys)]
    years += [given.year for given in study.treatments]
    notes: list[str] = []
    if settings.vector == "aedes" and nets.net_effect is None:
        use = ()
        notes.append(notice("nets_left_out_for_aedes"))
    elif nets.net_use == NATIONAL and not (use := use or national_net_use(settings.country)):
        notes.append(notice("no_national_nets"))
    elif not use:
        notes.append(notice("no_net_use"))
    is_calendar = max(filter(None, years), default=0) > _FIRST_CALENDAR_YEAR
    if use and is_calendar != (use[0][0] > _FIRST_CALENDAR_YEAR):
        raise InputError(
            f"net_use begins in year {use[0][0]:g}, and the surveys and rounds are not dated on that "
            "calendar. Use the same kind of year in every table."
        )
    return study.model_copy(update={"net_use": use}), notes


def net_notes(study: Study, timeline: Timeline) -> list[str]:
    """What is assumed of the nets' future; or, in a study without them, that they are on record."""
    settings = study.settings
    if not study.net_use:
        known = national_net_use(settings.country)
        could = settings.vector in ("culex", "anopheles") and not settings.vector_control
        if not (could and known and known[0][0] < timeline.start_year):
            return []
        return [notice("nets_left_out", year=known[0][0])]
    year, use = study.net_use[-1]
    notes = [notice("net_use_stays", share=use, year=year)] * (
        use > 0 and not any(strategy.nets_lapse for strategy in timeline.strategies)
    )
    both = [f.name for f in timeline.strategies if f.control_months and f.lasting_net_use]
    return [*notes, *[notice("control_meets_nets", names=both)] * bool(both)]
