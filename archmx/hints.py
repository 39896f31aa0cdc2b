"""The types of the public arguments, named so that an editor can offer the choices."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Data. Polars and Arrow objects count as arrays here.
Returns: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Values: TypeAlias = pd.Series | pd.DataFrame | pd.Index | ArrayLike
Covariates: TypeAlias = Values | Sequence[Values] | Mapping[Hashable, Values]
Names: TypeAlias = Hashable | Iterable[Hashable]
Delays: TypeAlias = Mapping[Hashable, str | timedelta | np.timedelta64]
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

# A model's options.
EstimatorName: TypeAlias = Literal["additive", "multiplicative", "linear", "spline", "kernel"]
OrderLike: TypeAlias = int | tuple[int, int, int]
MeanName: TypeAlias = Literal["constant", "zero", "regression"]
DistName: TypeAlias = Literal["normal", "t"]
Bandwidth: TypeAlias = float | Literal["silverman", "cv"]

# A test's options.
MethodName: TypeAlias = Literal["score", "anova", "linear"]
SmootherName: TypeAlias = Literal["kernel", "spline"]
Correction: TypeAlias = Literal["by", "bh", "bonferroni"]
Search: TypeAlias = Literal["one-pass", "backward"]

# A backtest's.
Scheme: TypeAlias = Literal["expanding", "rolling"]
