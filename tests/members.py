"""Parameter vectors that several tests use."""

import numpy as np

import lfjax


def middle(priors="smith2017", **changes):
    """The middle of each prior range."""
    values = {
        name: float(np.mean(span)) for name, span in lfjax.age_priors(priors).to_dict().items()
    }
    if "blood_index" in values:
        values["bites_per_vector"] = values.pop("blood_index") / values.pop("gonotrophic_cycle")
    return values | changes


def parameters(values):
    return lfjax.AgeParameters.from_mapping(values)


def projection(values, model, schedule, force=None, never_treated=None):
    """From the force given, or a fitted member's own, or else the equilibrium."""
    p = parameters(values)
    force = values.get("force_of_infection") if force is None else force
    force = lfjax.equilibrium(model, p).force_of_infection if force is None else force
    return lfjax.project(model, p, lfjax.steady_state(model, p, force, never_treated), schedule)


def path(*arguments, **options):
    """A `projection`'s monthly prevalence."""
    return projection(*arguments, **options).mf_prevalence


CULEX = middle(annual_biting_rate=12_000.0, prepatency=7.3, exposure_age=100.5)
ANTIGEN = {
    "antigen_production": 1.6,
    "antigen_decay": 0.15,
    "antigen_aggregation_base": 7e-4,
    "antigen_aggregation_slope": 0.12,
}
