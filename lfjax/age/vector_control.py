"""The biting rate under vector control, as a share of the baseline.

Each function takes the months since control began, and the months for which it runs.
"""

import numpy as np
from numpy.typing import NDArray

Months = NDArray[np.float64]

NET_EFFECTS = (0.2, 0.9, 0.97)  # of a new net: deterrence, feeding inhibition, killing
NET_DECAY = 0.26  # per year
NET_REPLACEMENT_MONTHS = 36


def fixed_reduction(months: Months, duration: float, reduction: float) -> Months:
    """A constant cut while control runs."""
    return np.where((months >= 0) & (months < duration), 1 - reduction, 1.0)


def exponential_decline(months: Months, duration: float, decline: float, recovery: float) -> Months:
    """exp(a₁t): falls while control runs, then recovers to at most the baseline. Rates per year."""
    running = np.clip(months, 0, duration)
    since = np.maximum(months - duration, 0)
    return np.exp(np.minimum((recovery * since - decline * running) / 12, 0))


def bed_nets(months: Months, duration: float, coverage: float, replace_months: float) -> Months:
    """Π(1 − e · coverage · exp(−0.26 · years since replacement)) over the three effects e."""
    strength = coverage * np.exp(-NET_DECAY * (months % replace_months) / 12)
    biting = np.prod([1 - effect * strength for effect in NET_EFFECTS], axis=0)
    return np.where((months >= 0) & (months < duration), biting, 1.0)
