"""The tables of a study file that say how well a test finds infection."""

from typing import Annotated, Literal

from lfjax.inputs.values import ANY_CASE, PositiveFraction, Section


class AntigenSettings(Section):
    """`[antigen]`: the test, and the prior of its four parameters."""

    sensitivity: PositiveFraction = 0.97
    specificity: PositiveFraction = 1.0
    priors: Annotated[Literal["narrowed", "published"], ANY_CASE] = "narrowed"


class Ov16Settings(Section):
    """`[ov16]`: the surveys' test. The defaults are those of EPIONCHO-IBM."""

    sensitivity: PositiveFraction = 0.8
    specificity: PositiveFraction = 0.99


class FlySettings(Section):
    """`[flies]`: the test of one blackfly, or of one pool."""

    sensitivity: PositiveFraction = 1.0
    specificity: PositiveFraction = 1.0


class NoduleSettings(Section):
    """`[nodules]`. Nodules that are missed are part of `nodule_offset`."""

    sensitivity: PositiveFraction = 1.0
    specificity: PositiveFraction = 0.98
