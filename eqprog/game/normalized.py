"""The normalized problem (1.1) as functions on flat arrays."""

from typing import Any

import numpy as np

from eqprog.arrays import Array
from eqprog.errors import ModelError
from eqprog.game.declaration import Declaration


def _flat(values: Any, size: int, role: str) -> Array:
    array = np.asarray(values, dtype=float).ravel()
    if array.size != size:
        raise ModelError(
            f"{role} needs {size} entries, in the order of a solution's history, but has {array.size}."
        )
    return array


class Normalized:
    """Φ, g and the Lagrangians, at the parameters' present values.

    Variables run in the order in which the agents' controls first name them, each flattened by rows. So do the
    shared constraints, each as left side minus right side of a `<=` or an `==`.
    """

    def __init__(self, declaration: Declaration) -> None:
        self._declaration = declaration

    def _values(self, v: Any, w: Any) -> tuple[float, Array]:
        game, data = self._declaration.phi, self._declaration.data()
        size = game.choices.size
        with np.errstate(all="ignore"):
            costs, rows = game.values(_flat(w, size, "w"), np.append(data, _flat(v, size, "v")))
            weights = self._declaration.game.constants(data)[0]
        return float(weights @ costs), rows[game.shared]

    def phi(self, v: Any, w: Any) -> float:
        """The weighted sum of the costs, each seeing w in its player's own variables and v in all others."""
        return self._values(v, w)[0]

    def g(self, w: Any) -> Array:
        """The shared constraints: at most zero, or zero for an equality."""
        return self._values(w, w)[1]

    def lagrangian(self, v: Any, w: Any, p: Any) -> float:
        """Φ(v, w) + ⟨p, g(w)⟩."""
        phi, g = self._values(v, w)
        return phi + float(_flat(p, g.size, "p") @ g)

    def modified_lagrangian(self, v: Any, w: Any, p: Any, step: float) -> float:
        """Φ(v, w) + (‖π₊(p + αg(w))‖² − ‖p‖²) / 2α, where an equality's price is not projected."""
        if not step > 0:
            raise ModelError(f"step must be a positive number, but it is {step!r}.")
        phi, g = self._values(v, w)
        p, game = _flat(p, g.size, "p"), self._declaration.game
        raised = np.maximum(p + step * g, np.where(game.equality[game.shared], -np.inf, 0.0))
        return phi + float(raised @ raised - p @ p) / (2 * step)
