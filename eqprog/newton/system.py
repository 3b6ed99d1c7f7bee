"""The optimality conditions at fixed data, as numbers: values, Jacobians, and a residual that is free of units."""

import math
from copy import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array, sum_by
from eqprog.game.kkt import Conditions
from eqprog.graph.tape import Trace
from eqprog.newton.linear import Matrix, Solve
from eqprog.newton.scaling import typical_sizes

FLOOR = 1e-3  # below this share of its typical size, a quantity's error is measured against that size
CEILING = 1e3  # beyond this multiple it earns no more tolerance, or running away would pass for converging
EXACT = 2e-14  # a residual that rounding alone explains
RUNAWAY = 1e12
_POLE = 1e6
_STEEPEST = 1e15


class System:
    """Find u between `lower` and `upper` where H(u) + pull · (u − centre) is complementary to those bounds.

    `scale` and `size` are the typical sizes of the unknowns and of their conditions. With a pull, this is one
    implicit proximal step.
    """

    def __init__(self, conditions: Conditions, data: Array) -> None:
        self.conditions, self.tape, self.data = conditions, conditions.tape, data
        self.lower, self.upper = conditions.bounds(data)
        self.count, self.choices = self.lower.size, conditions.game.choices.size
        limits = np.zeros(self.count, dtype=bool)
        limits[conditions.multipliers] = ~conditions.game.equality
        self._set_sizes(*typical_sizes(self.tape, data, self.lower, self.upper, limits))
        self.pull: Array | None = None
        self.centre = np.zeros(self.count)

    def _set_sizes(self, columns: Array, size: Array) -> None:
        self.column_scale, self.row_scale = columns, np.append(size, columns[self.count :])
        self.scale, self.size = columns[: self.count], size
        self.unit = size / self.scale
        self._constant: list[Matrix] = []

    def with_data(self, data: Array, same_bounds: bool = False) -> "System":
        """The same conditions and sizes at other data."""
        other = copy(self)
        other.data, other._constant = data, []
        if not same_bounds:
            other.lower, other.upper = self.conditions.bounds(data)
        return other

    def pulled(self, pull: Array, centre: Array, held: Array) -> "System":
        """With a proximal term, and with the unknowns at the positions `held` fixed at the centre."""
        other = copy(self)
        other.pull, other.centre, other.lower, other.upper = (
            pull,
            centre,
            self.lower.copy(),
            self.upper.copy(),
        )
        other.lower[held] = other.upper[held] = centre[held]
        return other

    def at(self, unknowns: Array) -> "Point | None":
        """None outside the domain of any function."""
        point = Point(self, unknowns, self.tape.run(unknowns, self.data))
        return point if math.isfinite(point.value.sum()) else None

    def matrix(self, trace: Trace) -> Matrix:
        """The Jacobian of H, in typical sizes. If it is constant it is computed once."""
        if self._constant:
            return self._constant[0]
        entries = self.tape.jacobian(trace)
        if sp.issparse(entries):
            numbers = entries.data
            numbers *= self.column_scale[entries.indices] / self.row_scale.repeat(np.diff(entries.indptr))
        else:
            numbers = entries = entries * self.column_scale / self.row_scale[:, None]
        numbers.clip(-_STEEPEST, _STEEPEST, out=numbers)
        matrix = Matrix(entries)
        if self.tape.is_affine:
            self._constant.append(matrix)
        return matrix


class Point:
    """A system's conditions at one value of the unknowns."""

    def __init__(self, system: System, unknowns: Array, trace: Trace) -> None:
        self.system, self.unknowns, self.trace = system, unknowns, trace
        self.value = self.slopes = trace.outputs
        if not math.isfinite(
            self.value.sum()
        ):  # a root is infinitely steep at zero, where a bound may hold it
            held = np.isinf(self.value) & (unknowns == np.where(self.value > 0, system.lower, system.upper))
            self.value = self.slopes = np.where(held, np.sign(self.value) * system.size, self.value)
        if system.pull is not None:
            self.value = self.value + system.pull * (unknowns - system.centre)

    @cached_property
    def matrix(self) -> Matrix:
        return self.system.matrix(self.trace)

    @cached_property
    def magnitudes(self) -> Array:
        """How large the terms of each condition are here."""
        system, count, absolute = self.system, self.system.count, self.matrix.absolute
        where = self.trace.entries[system.tape.columns] / system.column_scale
        extent = np.abs(where)
        if extent.size > count:  # a total that cancels is still as large as its terms
            extent[count:] = (absolute @ extent)[count:] / 2
        extent = np.minimum(extent, CEILING + 1e-7 * extent)
        rest = np.abs(self.slopes / system.size - (self.matrix.entries @ where)[:count])
        # The floor shrinks as the unknown grows: a budget must hold exactly if its multiplier is huge.
        floor = FLOOR * np.minimum(1.0, self.matrix.row_sums[:count]) / np.maximum(1.0, np.abs(where[:count]))
        magnitudes = system.size * ((absolute @ extent)[:count] + rest + floor)
        # Beside a pole the slope is so steep that any value, however large, would pass for a rounding error.
        magnitudes = np.minimum(magnitudes, _POLE * (np.abs(self.slopes) + system.size))
        if system.pull is not None:
            magnitudes += system.pull * (np.abs(self.unknowns) + np.abs(system.centre) + FLOOR * system.scale)
        return np.maximum(magnitudes, 1e-300)

    @cached_property
    def errors(self) -> Array:
        """Each condition's relative error: in its value, or in the distance to the bound that would excuse it."""
        system = self.system
        bound = np.where(self.value > 0, system.lower, system.upper)
        distance = np.abs(self.unknowns - bound) / (np.abs(bound) + FLOOR * system.scale)
        return np.fmin(np.abs(self.value) / self.magnitudes, distance)

    @cached_property
    def residual(self) -> float:
        worst = float(self.errors.max(initial=0.0))
        return math.inf if math.isnan(worst) else worst

    @property
    def has_run_away(self) -> bool:
        return bool(np.abs(self.unknowns / self.system.scale).max() > RUNAWAY)

    def has_settled(self, before: "Point", tol: float) -> bool:
        """Whether this is a solution. A small residual is not enough: it also fades along an asymptote."""
        if self.residual > tol or self.has_run_away:
            return False
        if self.residual <= 10 * EXACT:
            return True
        choices, earlier, scale = (
            a[: self.system.choices] for a in (self.unknowns, before.unknowns, self.system.scale)
        )
        return bool(
            (np.abs(choices - earlier) <= 1e-5 * np.minimum(scale + np.abs(choices), CEILING * scale)).all()
        )

    def resized(self) -> "Point":
        """The same point, in a system whose conditions have the sizes that they show here, if those are far off."""
        ratios = self.magnitudes / self.system.size
        if self.system.tape.is_affine or 0.03 < ratios.min() <= ratios.max() < 100:
            return self
        system = copy(self.system)
        system._set_sizes(system.column_scale, system.size * (ratios / 2).clip(1e-100, 1e100))
        return Point(system, self.unknowns, self.trace)

    def equilibrated(self, lengths: Array) -> "Point":
        """The same point, in a system whose sizes come from its Jacobian, given a length for each choice."""
        system, entries = copy(self.system), self.system.tape.jacobian(self.trace)
        slopes = abs(sp.coo_array(entries))
        row, col, val = slopes.row, slopes.col, slopes.data.clip(1e-300, _STEEPEST**2)
        values = np.abs(np.nan_to_num(self.trace.entries[system.tape.columns], posinf=0.0, neginf=0.0))
        columns = np.pad(lengths, (0, values.size - lengths.size))
        columns[system.count :] = values[system.count :]
        outputs = np.pad(np.abs(self.slopes), (0, values.size - system.count))
        known = np.append(lengths, values[lengths.size :])
        for _ in range(
            3
        ):  # a multiplier is as large as it must be to matter in the conditions where it stands
            rows = sum_by(row, val * np.maximum(columns, known)[col], values.size) + outputs
            used = (rows[row] > 0) & (col >= lengths.size) & (val > 1e-300)
            logs = sum_by(col[used], np.log(rows[row] / val)[used], values.size)
            needed = np.exp(logs / np.bincount(col[used], minlength=values.size))
            columns = np.where(columns > 0, columns, np.fmax(known, np.nan_to_num(needed)))
        columns = np.where(columns > 0, columns, system.column_scale)
        rows = sum_by(row, val * columns[col], values.size) + outputs
        # A total is as large as its terms, even where they cancel.
        columns[system.count :] = np.maximum(columns, rows / 2)[system.count :]
        system._set_sizes(columns, np.where(rows > 1e-250, rows, system.row_scale)[: system.count])
        return Point(system, self.unknowns, self.trace)

    @cached_property
    def own_curvature(self) -> Array:
        """How each player's cost bends in each of its own choices, in typical sizes. Zero for prices."""
        game = self.system.conditions.game
        return self.matrix.entries.diagonal()[: game.choices.size] * ~game.prices

    def factor(self, diagonal: Array) -> Solve:
        """Solves (Jacobian + diagonal) x = b, where x, b and the diagonal are all in typical sizes."""
        system, count = self.system, self.system.count
        if system.pull is not None:
            diagonal = diagonal + system.pull / system.unit
        padding = np.zeros(self.matrix.size - count)
        if not padding.size:
            return self.matrix.factor(diagonal)
        solve = self.matrix.factor(np.append(diagonal, padding))
        return lambda b: solve(np.concatenate([b, padding]))[:count]
