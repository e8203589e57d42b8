"""The uniform prior ranges of Smith, Singh and Michael (2017) and Michael et al. (2018)."""

_SMITH_2017 = {
    "bites_per_vector": (5.0, 15.0),
    "mf_production": (0.25, 1.5),
    "aggregation_base": (3.6e-5, 7.7e-4),
    "aggregation_slope": (2.4e-7, 0.282),
    "max_l3": (3.955, 4.83),
    "uptake_gradient": (0.0495, 0.22),
    "vector_mortality": (1.5, 8.5),
    "l3_transfer": (0.12, 0.7),
    "establishment": (3.98e-5, 3.64e-3),
    "worm_mortality": (0.008, 0.018),
    "mf_mortality": (0.08, 0.12),
    "vector_infection": (0.259, 0.481),
    "immunity_strength": (3e-7, 0.0109),
    "exposure_age": (12.0, 240.0),
    "suppression_strength": (0.5, 5.5),
    "suppression_slope": (0.01, 0.19),
    "prepatency": (6.0, 9.0),
    "immunity_waning": (0.0, 1e-6),
    "annual_biting_rate": (1500.0, 100_000.0),
}

_MICHAEL_2018 = _SMITH_2017 | {
    "aggregation_base": (3.6e-5, 7.75e-4),
    "max_l3": (3.0, 5.0),
    "uptake_gradient": (0.04, 0.25),
    "l3_transfer": (0.1, 0.8),
    "establishment": (3e-5, 3.64e-3),
    "vector_infection": (0.251, 0.485),
    "immunity_strength": (0.015, 0.025),
    "exposure_age": (240.0, 360.0),
    "suppression_slope": (0.01, 0.2),
    "prepatency": (1.0, 9.0),
    "immunity_waning": (0.001, 0.01),
}

_ONCHO = {name: span for name, span in _SMITH_2017.items() if name != "bites_per_vector"} | {
    "blood_index": (0.3, 0.99),
    "gonotrophic_cycle": (0.067, 0.13),
    "aggregation_base": (3.6e-4, 4.4e-3),
    "max_l3": (1.16, 2.0),
    "uptake_gradient": (0.01, 0.0495),
    "establishment": (0.02, 0.0854),
    "worm_mortality": (0.0083, 0.0104),
    "immunity_strength": (1e-4, 1e-3),
    "suppression_slope": (0.1, 0.75),
    "prepatency": (9.0, 26.0),
    "immunity_waning": (1e-5, 1e-4),
    "larval_mortality": (0.33, 1.16),
    "excess_vector_mortality": (0.75, 4.25),
    "annual_biting_rate": (5000.0, 50_000.0),
}

PRIOR_RANGES = {"smith2017": _SMITH_2017, "michael2018": _MICHAEL_2018, "oncho": _ONCHO}

# The published ranges are those of Michael's group (EdwinMichaelLab/EPIFIL_hindcast). The narrowed
# ones are read off fits to villages with both tests.
_ANTIGEN = {
    "antigen_production": (0.5, 9.37),
    "antigen_decay": (0.0125, 0.2),
    "antigen_aggregation_base": (3.6e-5, 1.5e-3),
    "antigen_aggregation_slope": (2.4e-7, 0.564),
}
_NARROWED = _ANTIGEN | {
    "antigen_production": (0.5, 3.0),
    "antigen_decay": (0.1, 0.2),
    "antigen_aggregation_slope": (0.05, 0.3),
}
ANTIGEN_RANGES = {"narrowed": _NARROWED, "published": _ANTIGEN}
