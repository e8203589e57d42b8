"""The age-structured model as a competent Numba user would write it.

The reference scheme for Culex with linear exposure, or Anopheles, in double precision, on all
cores. Constants are hoisted, nothing is allocated inside a pass, and prevalence is computed only
when it is wanted. Logarithms have loops of their own, and use `log` and `exp`, which double
precision can afford: together that halves the time of one loop with `log1p` and `expm1`.

A member is a row of `lfjax.AgeParameters`' first 19 fields.
"""

import math

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CELLS = 828
_fast = njit(fastmath=True, error_model="numpy")
_parallel = njit(fastmath=True, error_model="numpy", parallel=True)


@_fast
def _miss(mf: float, k: float, z: float) -> float:
    """1 − q(M, z)."""
    return 1 - math.exp(-k * math.log(1 + mf * z / k))


@_fast
def _uptake(mf: float, k: float, z: float, anopheles: bool) -> float:
    one = _miss(mf, k, z)
    return 2 * one - _miss(mf, k, z * (2 - z)) if anopheles else one


@_fast
def _mf_output(alpha: float, worms: float, k: float) -> float:
    return 0.5 * alpha * (1 - math.exp(-(1 + k) * math.log(1 + worms / (2 * k)))) * worms


@_fast
def _prevalence(x: Floats, share: Floats, mf: Floats) -> float:
    total = 0.0
    for a in range(1, CELLS):
        total += share[a] * _miss(mf[a], x[2] + x[3] * mf[a], 1.0)
    return total


@_fast
def _age_pass(x: Floats, force: float, share: Floats, anopheles: bool, profile: Floats) -> float:
    """L at a constant force. The rows of `profile` receive P, W, M, I and g."""
    lam, alpha, k0, k1, kappa, r, sigma, psi1, psi2, mu, gamma, b, c, age, ic, sc, tau, delta = x[
        :18
    ]
    whole, z = int(tau), -math.expm1(-r / kappa)
    late = (tau - whole) * math.exp(-mu * tau)
    early = math.exp(-mu * tau) - late
    p = w = m = i = uptake = 0.0
    for a in range(1, CELLS):
        g = min((a + 1) / age, 1.0) * psi1 * psi2 * force
        g *= (1 + ic * sc * (p + w)) / ((1 + sc * (p + w)) * (1 + c * i))
        matured = early * profile[4, max(a - whole, 0)] + late * profile[4, max(a - whole - 1, 0)]
        i += p + w - delta * i
        p = max(0.0, p + g - mu * p - matured)
        w += matured - mu * w
        profile[0, a], profile[1, a], profile[3, a], profile[4, a] = p, w, i, g
    for a in range(1, CELLS):
        w = profile[1, a - 1]
        m += _mf_output(alpha, w, k0 + k1 * w) - gamma * m
        profile[2, a] = m
    for a in range(1, CELLS):
        m = profile[2, a]
        uptake += share[a] * _uptake(m, k0 + k1 * m, z, anopheles)
    return lam * kappa * b * uptake / (sigma + lam * psi1)


@_fast
def _iterate(x: Floats, share: Floats, anopheles: bool, profile: Floats) -> float:
    """The published method: L ← G(L) from 1, until it changes by under 1e-6."""
    l3 = 1.0
    for _ in range(100_000):
        l3, before = _age_pass(x, l3 * x[18] / 12, share, anopheles, profile), l3
        if abs(l3 - before) < 1e-6:
            break
    return l3


@_fast
def _search(x: Floats, share: Floats, anopheles: bool, profile: Floats) -> float:
    """lfjax's root finder (`numerics/roots.py`), to the tolerance that it has in single precision."""
    point = math.log(x[18] / 12 * x[0] * x[4] * x[11] / (x[6] + x[0] * x[7])) + 0.01
    limit = math.log(x[2] / 50 * x[9] / (x[7] * x[8]))
    above, below, bracketed, last_point, last_value = point, 0.0, False, 0.0, 0.0
    for step in range(100):
        l3 = _age_pass(x, math.exp(point), share, anopheles, profile)
        value = math.log(12 * math.exp(point) / (x[18] * l3))
        if value > 0:
            above = point
        else:
            below, bracketed = point, True
        slope = (value - last_value) / (point - last_point) if step else 1.0
        secant, stride = point - value / slope, max(value, 1.0)
        if bracketed:
            inside = (secant - above) * (secant - below) <= 0
            proposal = secant if inside else (above + below) / 2
        elif point <= limit:
            break
        else:
            proposal = point - (min(point - secant, stride) if slope > 0 else stride)
        if step and abs(proposal - point) < 7e-5:
            return l3
        last_point, last_value, point = point, value, max(proposal, limit)
    profile[:] = 0
    return 0.0


@_parallel
def equilibria(members: Floats, share: Floats, anopheles: bool, published: bool) -> Floats:
    """(member, 2): L and the community prevalence."""
    result = np.empty((len(members), 2))
    for n in prange(len(members)):
        x, profile = members[n], np.zeros((5, CELLS))
        if published:
            result[n, 0] = _iterate(x, share, anopheles, profile)
        else:
            result[n, 0] = _search(x, share, anopheles, profile)
        result[n, 1] = _prevalence(x, share, profile[2])
    return result


@_parallel
def group_prevalences(members: Floats, share: Floats, anopheles: bool, groups: Floats) -> Floats:
    """(member, group), by the published method. `groups` holds each group's weights by cell."""
    result = np.zeros((len(members), len(groups)))
    for n in prange(len(members)):
        x, profile = members[n], np.zeros((5, CELLS))
        _iterate(x, share, anopheles, profile)
        for a in range(1, CELLS):
            positive = _miss(profile[2, a], x[2] + x[3] * profile[2, a], 1.0)
            for group in range(len(groups)):
                result[n, group] += groups[group, a] * positive
    return result


@_fast
def _project(
    x: Floats, force: float, share: Floats, coverage: Floats, drug: Floats, path: Floats
) -> None:
    lam, alpha, k0, k1, kappa, r, sigma, psi1, psi2, mu, gamma, b, c, age, ic, sc, tau, delta = x[
        :18
    ]
    worm_kill, mf_kill, suppressed_months, min_cell = drug[0], drug[1], drug[2], int(drug[3])
    state = np.zeros((5, CELLS))
    _age_pass(x, force, share, False, state)
    ps, ws, ms, immunity = state[0], state[1], state[2], state[3]
    whole, z = int(tau), -math.expm1(-r / kappa)
    late = (tau - whole) * math.exp(-mu * tau)
    early = math.exp(-mu * tau) - late
    # Past values of g, by month (a ring) and by the cell that the cohort was in at the time.
    ring = whole + 2
    gs = np.empty((ring, CELLS))
    gs[:] = state[4]
    suppression, until = 0.0, 0.0
    for t in range(len(coverage)):
        path[t] = _prevalence(x, share, ms)
        if coverage[t] > 0:
            state[:2, min_cell:] *= 1 - worm_kill * coverage[t]
            ms[min_cell:] *= 1 - mf_kill * coverage[t]
            for lag in range(1, ring):
                gs[(t - lag) % ring, min_cell - lag + 1 :] *= 1 - worm_kill * coverage[t]
            suppression, until = mf_kill * coverage[t], t + suppressed_months
        uptake = 0.0
        for a in range(1, CELLS):
            uptake += share[a] * _miss(ms[a], k0 + k1 * ms[a], z)
        arriving = psi1 * psi2 * x[18] / 12 * lam * kappa * b * uptake / (sigma + lam * psi1)
        now, first, second = gs[t % ring], gs[(t - whole) % ring], gs[(t - whole - 1) % ring]
        for a in range(CELLS - 1, 0, -1):
            w, m = ws[a - 1], ms[a - 1]
            active = 1 - suppression if t < until and a > min_cell else 1.0
            ms[a] = m + active * _mf_output(alpha, w, k0 + k1 * w) - gamma * m
        for a in range(CELLS - 1, 0, -1):
            p, w, i = ps[a - 1], ws[a - 1], immunity[a - 1]
            g = min((a + 1) / age, 1.0) * arriving
            g *= (1 + ic * sc * (p + w)) / ((1 + sc * (p + w)) * (1 + c * i))
            matured = early * first[max(a - whole, 0)] + late * second[max(a - whole - 1, 0)]
            now[a], ps[a], ws[a] = g, max(0.0, p + g - mu * p - matured), w + matured - mu * w
            immunity[a] = i + p + w - delta * i
    path[-1] = _prevalence(x, share, ms)


@_parallel
def projections(
    members: Floats, forces: Floats, share: Floats, coverage: Floats, drug: Floats
) -> Floats:
    """(member, month), for Culex. `drug` is ω, ε, the months suppressed and the minimum age in months."""
    paths = np.empty((len(members), len(coverage) + 1))
    for n in prange(len(members)):
        _project(members[n], forces[n], share, coverage, drug, paths[n])
    return paths
