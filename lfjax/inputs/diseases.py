"""What differs between the two diseases, as one record for each."""

from typing import NamedTuple


class DiseaseFacts(NamedTuple):
    vectors: tuple[str, ...]  # the only one is also the default
    tests: tuple[str, ...]  # that a survey row may name
    priors: tuple[str, ...]  # the published sets; the first is the default
    horizon_years: int
    children: tuple[float, float]  # the ages whose prevalence WHO's rule tests
    rule: str  # what `stop_at = "who"` stands for
    target: float  # the mf prevalence that goes with that rule


DISEASES = {
    "lf": DiseaseFacts(
        ("culex", "anopheles", "aedes"),
        ("mf", "antigen"),
        ("smith2017", "michael2018"),
        20,
        (6.0, 8.0),
        "tas",
        0.01,
    ),
    # Its target is the provisional threshold of modellers. WHO does not accept skin snips as proof.
    "oncho": DiseaseFacts(
        ("simulium",), ("mf", "ov16", "nodules", "flies"), ("oncho",), 30, (0.0, 10.0), "who", 0.014
    ),
}
