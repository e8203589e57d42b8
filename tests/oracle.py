"""The reference scheme in plain NumPy, as the manual states it. It shares no code with lfjax."""

import numpy as np

CELLS = 828
AGE = np.arange(1, CELLS + 1)


class Community:
    def __init__(self, values, vector, age_decay=0.0304, exposure="linear"):
        self.v = v = {"larval_mortality": 0, "excess_vector_mortality": 0} | values
        self.vector = vector
        self.share = np.exp(-age_decay * AGE / 12) / np.exp(-age_decay * AGE / 12).sum()
        scaled = AGE / v["exposure_age"]
        self.h = np.minimum(scaled, 1) if exposure == "linear" else 1 - np.exp(-scaled)
        self.state = np.zeros((4, CELLS))
        self.antigen = np.zeros(CELLS)
        self.past = np.zeros((int(v["prepatency"]) + 1, CELLS))  # row j: g of j + 1 steps ago

    def _q(self, z):
        m = self.state[2]
        k = self.v["aggregation_base"] + self.v["aggregation_slope"] * m
        return (1 + m * z / k) ** -k

    def prevalence(self):
        return self.share @ (1 - self._q(1))

    def antigen_prevalence(self, lower=0, upper=200):
        k = self.v["antigen_aggregation_base"] + self.v["antigen_aggregation_slope"] * self.antigen
        weights = self.share * (12 * lower <= AGE) * (12 * upper > AGE)
        return np.average(1 - (1 + self.antigen / k) ** -k, weights=weights)

    def l3(self):
        v = self.v
        once, twice = (self._q(1 - np.exp(-n * v["uptake_gradient"] / v["max_l3"])) for n in (1, 2))
        uptake = 1 - 2 * once + twice if self.vector == "anopheles" else 1 - once
        loss = (
            v["vector_mortality"] + v["bites_per_vector"] * v["l3_transfer"] + v["larval_mortality"]
        )
        loss += v["excess_vector_mortality"] * (self.share @ (self.h * self.state[2]))
        return (
            v["bites_per_vector"]
            * v["max_l3"]
            * v["vector_infection"]
            * (self.share @ uptake)
            / loss
        )

    def step(self, force, suppression=0.0):
        v = self.v
        p, w, m, i = self.state
        mu, tau, load = v["worm_mortality"], v["prepatency"], v["suppression_slope"] * (p + w)
        g = np.roll(self.h, -1) * v["l3_transfer"] * v["establishment"] * force
        g = (
            g
            * (1 + v["suppression_strength"] * load)
            / (1 + load)
            / (1 + v["immunity_strength"] * i)
        )
        matured = ((1 - tau % 1) * self.past[-2] + tau % 1 * self.past[-1]) * np.exp(-mu * tau)
        k = v["aggregation_base"] + v["aggregation_slope"] * w
        output = v["mf_production"] * 0.5 * (1 - (1 + w / (2 * k)) ** -(1 + k)) * w
        new = [
            np.maximum(0, p + g - mu * p - matured),
            w + matured - mu * w,
            m + (1 - suppression) * output - v["mf_mortality"] * m,
            i + p + w - v["immunity_waning"] * i,
        ]
        made, lost = v.get("antigen_production", 0) * w, v.get("antigen_decay", 0) * self.antigen
        self.antigen[1:] = (self.antigen + made - lost)[:-1]
        self.state[:, 1:] = np.array(new)[:, :-1]
        self.past[:, 1:] = np.vstack([g, self.past[:-1]])[:, :-1]

    def settle(self, force):
        for _ in range(CELLS):
            self.step(force)
        return self

    def treat(self, coverage, worm_kill, mf_kill, min_age, max_age=200):
        taken = coverage * (12 * min_age < AGE) * (12 * max_age >= AGE)
        self.state[:2] *= 1 - worm_kill * taken
        self.past *= 1 - worm_kill * taken
        self.state[2] *= 1 - mf_kill * taken
        return mf_kill * taken


def project(strata, shares, months, rounds, drug, biting=1.0, read=Community.prevalence):
    """Monthly prevalence. `rounds` maps a month to its coverage, and `drug` may do so too.

    Only the first stratum takes the drug.
    """
    path, given = [], []
    for month in range(months + 1):
        path.append(sum(share * read(s) for share, s in zip(shares, strata, strict=True)))
        if month in rounds:
            worm_kill, mf_kill, lasts, *ages = drug[month] if isinstance(drug, dict) else drug
            level = strata[0].treat(rounds[month] / shares[0], worm_kill, mf_kill, *ages)
            given.append((level, month + lasts))
        running = [level * np.clip(until - month, 0, 1) for level, until in given]
        suppression = np.max(running, axis=0) if running else 0.0
        l3 = sum(share * s.l3() for share, s in zip(shares, strata, strict=True))
        for stratum in strata:
            held = suppression if stratum is strata[0] else 0.0
            stratum.step(l3 * stratum.v["annual_biting_rate"] / 12 * biting, held)
    return np.array(path)
