"""Constant-returns CES functions (Arrow, Chenery, Minhas and Solow, 1961), one in each row."""

from functools import reduce

import numpy as np


class Technology:
    """Row i makes `scale[i]` times a weighted power mean of its inputs. An elasticity of 1 is Cobb-Douglas.

    `ops` is `np` for numbers, or `SYMBOLIC` for expressions. Inputs and their prices have the weights' shape.
    """

    def __init__(self, elasticity, weights, scale):
        self.elasticity, self.weights, self.scale = elasticity, weights, scale

    @classmethod
    def calibrated(cls, elasticity, prices, inputs, output):
        """The technology for which `inputs` are the cheapest way to `output` at these prices."""
        weights = prices * inputs ** (1 / elasticity)
        weights /= weights.sum(axis=1, keepdims=True)
        return cls(elasticity, weights, output / cls(elasticity, weights, 1).output(np, inputs))

    def _mean(self, ops, terms, exponent):
        if exponent == 0:
            powers = [ops.power(terms[:, k], weight) for k, weight in enumerate(self.weights.T)]
            return reduce(ops.multiply, powers)
        return ops.power(
            ops.sum(ops.multiply(self.weights, ops.power(terms, exponent)), axis=1), 1 / exponent
        )

    def output(self, ops, inputs):
        return ops.multiply(self.scale, self._mean(ops, inputs, 1 - 1 / self.elasticity))

    def unit_cost(self, ops, prices):
        return self._mean(ops, prices / self.weights, 1 - self.elasticity) / self.scale

    def inputs(self, ops, prices, output):
        """The cheapest inputs that make `output`."""
        worth = ops.multiply(self.scale, self.unit_cost(ops, prices))
        mix = ops.power(ops.multiply(self.weights, worth[:, None]) / prices, self.elasticity)
        return ops.multiply((output / self.scale)[:, None], mix)
