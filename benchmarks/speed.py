"""Print the speed table: `python -m benchmarks.speed [WORKLOAD ...]`.

Both sides of a row run on the same cores, one after the other, each in a process of its own.
"""

import sys

from benchmarks import age_speed, comet_speed, fit_speed, freedom_speed
from benchmarks.measure import print_workloads

WORKLOADS = {
    "equilibria": age_speed.equilibria,
    "projections": age_speed.projections,
    "stopping": age_speed.stopping,
    "fits": fit_speed.fits,
    "comet": comet_speed.comet,
    "gradients": fit_speed.gradients,
    "demo": age_speed.demo,
    "freedom": freedom_speed.freedom,
}

if __name__ == "__main__":
    print_workloads(WORKLOADS, sys.argv[1:], "numba")
