"""The NTD Modelling Consortium's files, which its post-processing reads as those of one more model.

`units.py` checks before a run that they can be made, and `files.py` makes them from `draws.parquet`.
"""

from lfjax.country.consortium.files import Consortium

__all__ = ["Consortium"]
