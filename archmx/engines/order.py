"""The order of a GJR-GARCH recursion."""

from typing import NamedTuple

import numpy as np


class Order(NamedTuple):
    """Numbers of ARCH, asymmetric and GARCH terms, as in the `arch` package."""

    p: int
    o: int = 0
    q: int = 0

    @property
    def names(self) -> list[str]:
        symbols = zip(("alpha", "gamma", "beta"), self, strict=True)
        return [f"{symbol}[{i + 1}]" for symbol, count in symbols for i in range(count)]

    @property
    def persistence_weights(self) -> np.ndarray:
        """Persistence is these weights times (alpha, gamma, beta), for symmetric shocks."""
        return np.repeat([1.0, 0.5, 1.0], self)

    def __str__(self) -> str:
        if self.o:
            return f"GJR-GARCH({self.p}, {self.o}, {self.q})"
        return f"GARCH({self.p}, {self.q})" if self.q else f"ARCH({self.p})"


ARCH_1 = Order(1)
GJR_GARCH = Order(1, 1, 1)
