"""Names for the plain arrays that flow through the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = NDArray[Any]
# Binned covariates, shaped (n_covariates, n_rows) so that one covariate is contiguous.
Codes: TypeAlias = NDArray[np.uint8]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
