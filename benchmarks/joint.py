"""Many sites as one program: `python -m benchmarks.joint [--against COMMIT] [--quick]`.

It times the first gradient of the ten example districts, from an empty cache, beside that of one
district. Then it pools the worm kill of 30 simulated districts. `--quick` times nothing.
"""

import argparse
import os
import subprocess
import sys
import tempfile

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.special import ndtr

import lfjax
from benchmarks.trees import ROOT, tree_of
from lfjax.inference.importance import score
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.resolve import resolve

POOLED, MEAN, SPREAD = "worm_kill_quantile", 0.7, 0.5  # of its normal score
FREE = "annual_biting_rate", "establishment", "aggregation_slope", "worm_mortality"
YEARS, EXAMINED = [2000, 2001, 2002, 2004], 5000

_FIRST_GRADIENT = """
import sys, time, jax, numpy as np, lfjax
from lfjax.inputs.study_file import load_sites
sites = load_sites(lfjax.write_example("burkina-faso", "burkina"))
start = time.perf_counter()
density = lfjax.log_posterior(sites if sys.argv[1] == "all" else sites[sys.argv[1]])
z = np.zeros((len(sites),) * (sys.argv[1] == "all") + (len(density.names),), "float32")
assert np.isfinite(jax.jit(jax.grad(density))(z)).all()
print(time.perf_counter() - start)
"""


def first_gradient(tree: object, which: str) -> float:
    """Seconds, in a new process with no kept code."""
    own = {key: value for key, value in os.environ.items() if not key.startswith("JAX_COMP")}
    with tempfile.TemporaryDirectory() as folder:
        command, own["PYTHONPATH"] = [sys.executable, "-c", _FIRST_GRADIENT, which], str(tree)
        return float(subprocess.check_output(command, cwd=folder, env=own))


def _study(positive: np.ndarray) -> object:
    """Two rounds and four surveys. Most of the biology is fixed at the middle of its priors."""
    priors = lfjax.age_priors()
    middle = priors.transform(np.full(len(priors.free), 0.5))
    return lfjax.load_study(
        surveys={"year": YEARS, "examined": [EXAMINED] * len(YEARS), "positive": positive},
        treatments={"year": [2000, 2001], "regimen": ["DA"] * 2, "coverage": [0.8] * 2},
        priors={name: float(value) for name, value in middle.items() if name not in FREE},
        vector="culex",
        country="India",
    )


def simulated(count: int, seed: int = 0) -> tuple[dict, np.ndarray]:
    """Simulated districts by name, and the true normal score of each one's worm kill."""
    rng, site = np.random.default_rng(seed), resolve(_study(np.full(len(YEARS), 100)))
    unit, scores = rng.random((1024, len(site.priors.free))), rng.normal(MEAN, SPREAD, 1024)
    unit[:, site.priors.free.index(POOLED)] = ndtr(scores)
    expected = score(site_problem(site, direct=True), unit, "single").predicted[:, : len(YEARS)]
    positive = rng.binomial(EXAMINED, np.nan_to_num(expected))
    kept = np.flatnonzero(abs(positive[:, 0] / EXAMINED - 0.3) < 0.25)[:count]
    return {f"simulated {i}": _study(positive[i]) for i in kept}, scores[kept]


def pool(joint: object, steps: int = 600) -> tuple[float, float]:
    """The mean and spread of the pooled axis, by variational inference, as in the notebook."""
    axis, start = joint.names.index(POOLED), joint.sample_prior(1)[0]
    others = np.arange(len(joint.names)) != axis

    def loss(q, noise, joint):
        z = q["centre"] + jnp.exp(q["log_sd"]) * noise + others * q["lean"] * noise[:, [axis]]
        shared = jax.scipy.stats.norm.logpdf(z[:, axis], q["mean"], jnp.exp(q["log_spread"]))
        prior = shared.sum() - (others * z**2).sum() / 2
        return -(joint.log_evidence_terms(z).sum() + prior + q["log_sd"].sum())

    q = {"centre": start, "log_sd": 0 * start - 2, "lean": 0 * start, "mean": 0, "log_spread": 0}
    q = jax.tree.map(lambda x: jnp.asarray(x, float), q)
    optimiser = optax.chain(
        optax.clip(100.0), optax.adam(optax.cosine_decay_schedule(0.05, steps), b2=0.99)
    )

    @jax.jit
    def step(q, state, noise, joint):
        update, state = optimiser.update(jax.grad(loss)(q, noise, joint), state)
        return optax.apply_updates(q, update), state

    state, rng = optimiser.init(q), np.random.default_rng(0)
    for _ in range(steps):
        q, state = step(q, state, rng.standard_normal(start.shape), joint)
    return float(q["mean"]), float(jnp.exp(q["log_spread"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", help="the commit whose one district is timed; by default ours")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    if not options.quick:
        one = first_gradient(tree_of(options.against) if options.against else ROOT, "Fada")
        print(f"First gradient: Fada {one:.1f} s, all ten {first_gradient(ROOT, 'all'):.1f} s")
    for seed in range(1 if options.quick else 3):
        studies, scores = simulated(30, seed)
        mean, spread = pool(lfjax.log_posterior(studies))
        print(
            f"{len(studies)} simulated districts: mean {mean:.2f} and spread {spread:.2f}, against "
            f"their true {scores.mean():.2f} and {scores.std():.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
