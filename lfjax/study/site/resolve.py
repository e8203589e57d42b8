"""A study with every default filled in and every contradiction refused. Nothing is fitted here."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lfjax.age.biology import Vector
from lfjax.age.markers import TESTS
from lfjax.age.model import AgeModel
from lfjax.age.regimens import Regimen, Rounds, cohort_spacing, overlap_room, wears_off
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError, NothingToFit, located
from lfjax.inference.priors import Priors
from lfjax.inputs.countries import find_country
from lfjax.inputs.priors import suit_fast_scheme
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.notices.in_files import site_remarks
from lfjax.study.site.baseline_prior import BaselinePrior, baseline_prior
from lfjax.study.site.cautions import (
    cannot_pass,
    cost_notes,
    dec_warnings,
    hidden_worms,
    other_sites_notes,
    timing_notes,
)
from lfjax.study.site.coverage import Coverage
from lfjax.study.site.model.own_biology import fast_paths, refuse_unread_effects, with_biology
from lfjax.study.site.model.stepping import (
    Stepping,
    crowds_a_step,
    needs_months,
    outlives_the_cohorts,
)
from lfjax.study.site.nets import net_notes, with_nets
from lfjax.study.site.observation import Row, is_overall_baseline, oldest_age, resolve_rows
from lfjax.study.site.past_surveys import PastSurvey
from lfjax.study.site.priors import shared_priors, site_priors
from lfjax.study.site.record import Record, with_record
from lfjax.study.site.record_checks import read_record
from lfjax.study.site.survey_rules import SurveysAhead, survey_rules
from lfjax.study.site.timeline import Timeline, build_timeline
from lfjax.study.site.treatment import study_regimens

# A country's sites have few different models, and each takes longer to make than all their rows.
_shared_model = lru_cache(maxsize=256)(AgeModel)


@dataclass(frozen=True)
class Site:
    """Everything that a fit and its projections need."""

    study: Study
    timeline: Timeline
    priors_name: str
    priors: Priors  # of what is fitted
    unfitted: Priors  # of what only the projections need, which is drawn after the fit
    age_decay: float
    fit_stepping: Stepping  # through the history, to the last survey
    stepping: Stepping  # and on through the strategies
    regimens: dict[str, Regimen]
    rows: tuple[Row, ...]  # one for each survey
    record: Record
    survey_rules: SurveysAhead | None
    notes: tuple[str, ...]
    pivots: tuple[str, ...]  # the parameters that a fit may solve for
    baseline: BaselinePrior | None  # a prior on the prevalence before treatment

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def model(self) -> AgeModel:
        return self.fit_stepping.model

    @property
    def scheme(self) -> str:
        """The scheme of the projections, by its name in a study file."""
        monthly = self.model.scheme == "fast" and self.stepping.months == 1
        return "monthly" if monthly else self.model.scheme

    @property
    def max_age(self) -> int:
        return self.model.cells // 12

    @property
    def precision(self) -> Precision:
        """The floating-point precision of all that follows the fit."""
        return self.settings.fit.precision or "single"

    @property
    def model_parameters(self) -> list[str]:
        """The names of all that a member's projection depends on, beside its force of infection."""
        return sorted({*self.priors.names, *self.unfitted.names} - {"overdispersion"})

    @property
    def tests(self) -> list[str]:
        """The tests, beside mf, whose prevalence the members can give."""
        built_in = [n for n, test in TESTS.items() if {*test.parameters} & {*self.model_parameters}]
        return built_in + list(self.study.biology.markers if self.study.biology else ())

    @property
    def tas_passed(self) -> int:
        """The surveys passed since any failure, where a strategy stops by them."""
        return 0 if self.survey_rules is None else int(self.survey_rules.progress.passed)

    @property
    def district_surveys(self) -> list[PastSurvey]:
        """The surveys on record that sample the whole district, as a TAS does, and have counts."""
        record = self.record
        return [
            each
            for each in record.surveys
            if each.by_counts is not None and record.rule.is_of_district(record.name(each))
        ]

    @property
    def warnings(self) -> list[str]:
        """The warnings that need no fit."""
        unpassable = cannot_pass(self.record.rule) if self.survey_rules else []
        return [
            *(self.baseline.warnings if self.baseline else ()),
            *dec_warnings(self.settings, self.regimens),
            *self.record.warnings,
            *self.study.warnings,
            *unpassable,
            *hidden_worms(self.settings, self.timeline),
        ]

    @property
    def last_fitted_month(self) -> int:
        """The month of the last survey that is fitted; 0 if all are of the baseline."""
        return max((row.month for row in self.rows if not row.held_out), default=0)


def _vector(settings: Settings) -> Vector:
    """The vector whose form of uptake is used."""
    allowed = settings.disease_record.vectors
    vector: Any = settings.vector or (allowed[0] if len(allowed) == 1 else None)
    if vector is None or vector not in allowed:
        raise InputError(
            f"vector is {vector or 'missing'}; for the disease {settings.disease} it must be "
            f"{' or '.join(allowed)}."
        )
    form: Vector = "culex" if vector == "aedes" else vector
    return form


def _age_decay(settings: Settings) -> tuple[float, list[str]]:
    """The yearly rate at which numbers fall with age, and a note if it is another country's."""
    if settings.age_decay is not None:
        return settings.age_decay, []
    if settings.country is None:
        raise InputError("country is missing. Give its name or ISO code, or give age_decay.")
    country = find_country(settings.country)
    if country.borrowed_from is None:
        return country.age_decay, []
    note = notice("ages_borrowed", country=country.name, other=country.borrowed_from)
    return country.age_decay, [note]


def _check_surveys(rows: tuple[Row, ...]) -> None:
    """Refuse surveys that leave nothing to fit."""
    fitted = [row for row in rows if not row.held_out]
    if not any(row.examined > 0 for row in rows):
        raise NothingToFit(
            "no survey", "nobody was examined in any survey. Correct the survey table."
        )
    if not any(row.examined > 0 for row in fitted):
        raise NothingToFit(
            "no survey",
            "fit.hold_out_after leaves no survey to fit. Give a later year, or remove it.",
        )
    if not any(row.positive > 0 for row in fitted):
        which = "survey" if len(fitted) == len(rows) else "survey up to fit.hold_out_after"
        raise NothingToFit(
            "no positives",
            f"no {which} has a positive, so there is no endemic state to fit. Add an earlier survey, "
            "or use `lfjax freedom` to judge a clean one.",
        )


def _check_age_shape(settings: Settings, rows: tuple[Row, ...]) -> None:
    """Refuse an age shape that the surveys or the method do not suit."""
    if settings.fit.age_shape != "none" and not any(map(is_overall_baseline, rows)):
        raise InputError(
            "fit.age_shape spreads a baseline survey of mf in all ages, and there is none. Remove it."
        )
    if settings.fit.age_shape == "pooled" and settings.fit.method == "gradient":
        raise InputError("optima cannot be pooled. Choose one age_shape, or another method.")


def _history(study: Study) -> tuple[Study, Record, dict[str, Regimen], float, list[str]]:
    """The study as its record completes it, with that record, its regimens, age decay and notes."""
    settings = study.settings
    with located(study.place):
        regimens = study_regimens(settings)
        _vector(settings)
        age_decay, age_notes = _age_decay(settings)
        study, nets_notes = with_nets(study)
    timeline = build_timeline(study, regimens, Coverage(settings, age_decay, oldest_age(study)))
    with located(study.place):
        record = read_record(study, timeline)
    return with_record(study, record), record, regimens, age_decay, age_notes + nets_notes


def resolve_record(study: Study) -> tuple[Study, Record]:
    """A study's record of rounds and surveys, and the study as that completes it. It needs no positive."""
    return _history(study)[:2]


def resolve(study: Study, *, checks_effects: bool = True) -> Site:
    """Resolve a study. Raises `InputError` for anything that a run would later refuse.

    A caller that brings its own model and biology need not have the regimens' effects checked.
    """
    if study.settings.endemic is not True:
        status: Any = "not mapped" if study.settings.endemic else "not endemic"
        raise NothingToFit(
            status, f"{study.place}: the site is listed as {status}. To fit it, remove endemic."
        )
    if not study.surveys and study.baseline_prior is None:
        raise NothingToFit("no survey", f"{study.place}: there is no survey. Add one to the table.")
    is_known = study.biology is not None and study.biology_record is not None
    study, record, regimens, age_decay, history_notes = _history(
        study if is_known else with_biology(study)
    )
    settings, timeline, max_age = study.settings, record.timeline, oldest_age(study)
    rows, row_notes = resolve_rows(
        study, timeline.survey_months, min(timeline.rounds, default=math.inf)
    )
    with located(study.place):
        name, priors, unfitted, prior_notes = site_priors(study, rows)
        if study.baseline_prior is None:
            _check_surveys(rows)
        _check_age_shape(settings, rows)
        if settings.costs is not None and settings.people is None and settings.sites is None:
            raise InputError(
                "costs need the site's population. Add population above the first [section], or "
                "for many sites a column population to the table `sites`."
            )
    notes, scheme = (
        [*study.notes, *row_notes, *prior_notes],
        settings.scheme.replace("half-yearly", "fast"),
    )
    notes += history_notes + net_notes(study, timeline) + site_remarks(settings.note)[1]
    if settings.vector == "aedes":
        notes.append(notice("aedes_as_culex"))
    every_prior = shared_priors(**priors.to_dict() | unfitted.to_dict())
    if scheme != "reference" and not suit_fast_scheme(every_prior):
        scheme = "reference"
        notes.append(notice("reference_scheme"))
    longest = priors.bounds("prepatency")[1]
    keys: dict[str, Any] = {
        "age_decay": age_decay,
        "exposure": settings.exposure,
        "max_prepatency": longest,
    }
    if checks_effects:
        refuse_unread_effects(study)
    paths = fast_paths(study, every_prior, _vector(settings), **keys)
    scheme = max(scheme, paths.scheme, key=["fast", "monthly", "reference"].index)
    notes += [*paths.notes, *timing_notes(study, timeline, rows, max_age)]

    def model(*ahead: Rounds) -> AgeModel:
        later = [(timeline.history_months, rounds) for rounds in ahead]
        return (_shared_model if study.biology is None else AgeModel)(
            _vector(settings),
            max_age=max_age,
            scheme="reference" if scheme == "reference" else "fast",
            biology=study.biology,
            recovery=wears_off(timeline.rounds, *ahead),
            **keys,
            cohort_months=cohort_spacing((0, timeline.rounds), *later),
            max_overlap=overlap_room(timeline.rounds, *ahead),
        )

    ahead = [strategy.rounds for strategy in timeline.strategies]
    models = model(), model(*ahead)
    with located(study.place):
        rules = survey_rules(settings, record, models[1])
        baseline = baseline_prior(study, timeline, priors, paths.pivots)
    notes += baseline.notes if baseline else ()
    notes += timeline.capped_notes() + cost_notes(settings, timeline)
    notes += other_sites_notes(settings) + record.notes
    last, start = max(timeline.survey_months, default=0), timeline.history_months
    fitted = [{month: dose for month, dose in timeline.rounds.items() if month < last}]
    parts = fitted, [timeline.rounds, *ahead]
    too_old = outlives_the_cohorts(max_age, age_decay)
    reasons = (
        too_old or needs_months(fitted) or crowds_a_step(timeline.survey_months),
        too_old or needs_months(parts[1], [start, *(rules.months_due(start) if rules else ())]),
    )
    steppings = [
        Stepping.of(each, rounds, monthly=scheme != "fast" or reason is not None)
        for each, rounds, reason in zip(models, parts, reasons, strict=True)
    ]
    if scheme == "fast" and any(reasons):
        notes.append(notice("monthly_steps", reason=reasons[1] or reasons[0]))
    return Site(
        study,
        timeline,
        name,
        priors,
        unfitted,
        age_decay,
        steppings[0],
        steppings[1],
        regimens,
        rows,
        record,
        rules,
        tuple(notes),
        paths.pivots,
        baseline,
    )
