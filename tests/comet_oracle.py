"""COMET-LF written out again, in people and plain NumPy, for SciPy to integrate."""

import numpy as np
from scipy.integrate import solve_ivp

FIXED = {
    "disease_from_worms": 1.5642e-4,
    "disease_from_mf": 4.9382e-5,
    "human_mortality": 0.0067 / 52,
    "immunity_waning": 4e-6,
    "bites_per_vector": 2.5,
    "transmission_to_vector": 0.37,
    "vector_mortality": 1.25,
    "vector_incubation": 7 / 11,
    "vectors_per_human": 3.0,
}
PAPER_FIT = {
    "transmission_to_human": 0.3104,
    "larva_maturation": 0.3945,
    "larva_clearance": 0.9225,
    "mf_onset": 0.0389,
    "worm_clearance": 0.8087,
}


def slopes(_, y, q, n0, rates, p1, gamma):
    s, e, w, m, c, r, sv, ev, iv = y = y.reshape(9, -1)
    n, mu, muv = y[:6].sum(axis=0), q["human_mortality"], q["vector_mortality"]
    f = q["bites_per_vector"] * q["transmission_to_human"] * iv * s / n
    v = q["bites_per_vector"] * q["transmission_to_vector"] * sv * m / n
    cleared = q["larva_clearance"] * e, (q["worm_clearance"] + 0.15 * gamma) * w, p1 * gamma * m
    matured, onset = q["larva_maturation"] * e, q["mf_onset"] * w
    ill = q["disease_from_worms"] * w, q["disease_from_mf"] * m
    waned, incubated = q["immunity_waning"] * r, q["vector_incubation"] * ev
    dy = np.array(
        [
            q.get("birth_rate", mu) * n0 - f - mu * s + waned,
            f - cleared[0] - matured - mu * e,
            matured - cleared[1] - onset - ill[0] - mu * w,
            onset - cleared[2] - ill[1] - mu * m,
            sum(ill) - mu * c,
            sum(cleared) - waned - mu * r,
            q["vectors_per_human"] * muv * n0 - v - muv * sv,
            v - incubated - muv * ev,
            incubated - muv * iv,
        ]
    )
    movers = [0, 1, 2, 3, 5]
    dy[movers] += y[movers] @ rates - y[movers] * rates.sum(axis=1)
    return dy.ravel()


def integrate(values, start, coverage, p1=0.618, n0=(1e5,), rates=((0.0,),)):
    """(reading, compartment, patch) in people, every fourth week. `start` is in shares of n0."""
    n0, rates = np.array(n0), np.array(rates)
    path = [(np.array(start, float).reshape(9, -1) * n0).ravel()]
    for share in np.asarray(coverage):
        for weeks, gamma in ((4, 0.0), (4, share / 4), (44, 0.0)):
            path += list(
                solve_ivp(
                    slopes,
                    (0, weeks),
                    path[-1],
                    "LSODA",
                    np.arange(4, weeks + 1, 4),
                    args=(FIXED | values, n0, rates, p1, gamma),
                    rtol=1e-11,
                    atol=1e-11,
                ).y.T
            )
    return np.array(path).reshape(len(path), 9, -1)


def prevalences(path):
    """Mf and disease, each (reading, patch)."""
    return path[:, 3] / path[:, :6].sum(axis=1), path[:, 4] / path[:, :6].sum(axis=1)
