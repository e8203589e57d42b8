"""Arguments in, one call, text out. Commands import the rest of lfjax only when they run."""

import os

# Our matrices are small, and BLAS's idle threads spin on the cores that the ensembles need. The
# setting is read when NumPy is first imported, so it comes before any command.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
