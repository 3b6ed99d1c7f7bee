"""The α of one step, for each choice and each price."""

from dataclasses import dataclass

import numpy as np

from eqprog.arrays import Array
from eqprog.newton.blocks import BlockMatrix


@dataclass(frozen=True, eq=False)
class Coupling:
    """How a move of prices lessens their excess, as a matrix whose rows and columns have these units."""

    matrix: BlockMatrix
    rows: Array
    columns: Array


@dataclass(frozen=True, eq=False)
class Step:
    """With a `coupling`, the prices' 1 / α is a matrix: that, plus the diagonal that `prices` gives."""

    choices: Array
    prices: Array
    coupling: Coupling | None = None

    def raised(self, prices: Array, excess: Array, least: Array) -> Array:
        """π₊(prices + α · excess), projected in this step's metric."""
        if self.coupling is None:
            return np.maximum(prices + self.prices * excess, least)
        rows, columns = self.coupling.rows, self.coupling.columns
        lower, upper = (least - prices) / columns, np.full(prices.size, np.inf)
        move = self.coupling.matrix.solve(-excess / rows, columns / rows / self.prices, lower, upper)
        return np.where(move <= lower, least, prices + move * columns)
