"""The baseline that a statistician would try: a logistic trend in the rounds given.

logit p = a + b·rounds + antigen·(a′ + b′·rounds) + children·c + nets·d, with the model's own beta-binomial.
Its `nets` are the years of use so far, each weighted by the share of people under a net.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from scipy.special import logsumexp

import lfjax
from lfjax.inference.calibration import Options, solve
from lfjax.inference.problem import Evaluation, Problem
from lfjax.study.site.observation import log_probability
from lfjax.study.site.resolve import Site

# The mean and standard deviation of each coefficient's normal prior.
NORMALS = np.array([(-2, 1.5), (-0.4, 0.25), (1.2, 0.7), (0.1, 0.1), (-2, 0.7), (-0.3, 0.3)])
PRIORS = lfjax.Priors(
    dict.fromkeys(["a", "b", "a'", "b'", "c", "d"], (1e-6, 1 - 1e-6)) | {"σ": (0.01, 1)}
)
CHILDREN_UNDER = 11  # years


class _Trend(Problem):
    design: np.ndarray
    examined: np.ndarray
    positive: np.ndarray

    def evaluate(self, unit: Array) -> Evaluation:
        *quantiles, spread = (values := self.priors.transform(unit)).values()
        coefficients = NORMALS[:, 0] + NORMALS[:, 1] * ndtri(jnp.stack(quantiles))
        share = jax.nn.sigmoid(self.design @ coefficients)
        score = lfjax.binomial_log_likelihood(share, self.examined, self.positive, spread).sum()
        return Evaluation(values, 0 * score, score, score <= 0, jnp.isnan(score), share)


def scores(site: Site) -> np.ndarray:
    """The log probability of each held-out row."""
    study = site.study
    rows, last = study.surveys, study.settings.fit.hold_out_after
    rounds = np.array(
        [sum(g.year < s.year and g.coverage > 0 for g in study.treatments) for s in rows]
    )
    antigen = np.array([s.test == "antigen" for s in rows])
    children = np.array([(s.max_age or np.inf) <= CHILDREN_UNDER for s in rows])
    nets = [site.timeline.net_use(0, row.month).sum() / 12 for row in site.rows]
    terms = np.ones(len(rows)), rounds, antigen, antigen * rounds, children, nets
    design = np.column_stack(terms)
    examined, positive = np.array([(s.examined, s.positive) for s in rows]).T
    later, spare = np.array([s.year > last for s in rows]), (0, -len(rows) % 64)
    seen = (np.pad(counts * ~later, spare) for counts in (examined, positive))
    fit = solve(_Trend(PRIORS, np.pad(design, (spare, (0, 0))), *seen), Options())
    share, spread = fit.predicted[:, : len(rows)][:, later], fit.members["σ"][:, None]
    each = log_probability(positive[later], examined[later], share, spread)
    return logsumexp(each, axis=0) - np.log(fit.draws)
