"""Names for the shapes of arrays. They inform readers and editors; nothing checks them at run time.

A plain name is a JAX array, as results are. One that ends in `Like` is for arguments, and also takes
a NumPy array or a Python number. Other shapes are written in place, as `Float[Array, "year"]`.
"""

from typing import TypeAlias

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Real

AnyArray: TypeAlias = Array | np.ndarray

Scalar: TypeAlias = Float[Array, ""]
ScalarLike: TypeAlias = Real[AnyArray, ""] | np.floating | float

# Any shape, so long as a function's arguments broadcast together.
Batch: TypeAlias = Float[Array, "*#batch"]
BatchLike: TypeAlias = Real[AnyArray, "*#batch"] | np.floating | float
FlagsLike: TypeAlias = Bool[AnyArray, "*#batch"] | np.bool_ | bool

# One value, or with migration one for each patch.
PerPatch: TypeAlias = Float[Array, "*#patch"]
PerPatchLike: TypeAlias = Real[AnyArray, "*#patch"] | np.floating | float
PatchMatrixLike: TypeAlias = Real[AnyArray, "patch patch"]  # (origin, destination)
