"""Why there is no derivative, in the modeller's names."""

from typing import Any

import numpy as np

from eqprog.arrays import Array
from eqprog.errors import ModelError, excerpt
from eqprog.game.declaration import Declaration
from eqprog.solve.tangent import Tangent

_DIFFERENTLY = "so a rise and a fall act differently"


class NoDerivative(ModelError):
    """The equilibrium value has no derivative here, or none that eqprog can compute."""


def through_opaque(atom: str) -> NoDerivative:
    return NoDerivative(
        f"Derivatives are not available through {atom}, whose slopes eqprog does not know exactly. "
        "Sweep the parameter, and take differences."
    )


class Refusals:
    """`touched` are the game's limits on which the equilibrium rests."""

    def __init__(self, declaration: Declaration, expression: Any, tangent: Tangent, touched: Array) -> None:
        self.declaration, self.expression, self.tangent, self.touched = (
            declaration,
            expression,
            tangent,
            touched,
        )

    def because(self, parameter: str, cause: str) -> NoDerivative:
        return NoDerivative(
            f"There is no derivative in {parameter}: {cause}. Solve on either side of this value, or sweep it."
        )

    def not_isolated(self, choice: int) -> NoDerivative:
        return NoDerivative(
            f"{excerpt(self.expression, 60)} has no derivative: the equilibrium is not isolated, as "
            f"{self.declaration.layout.entry_name(choice)} can move without upsetting it. Ask about a quantity "
            "that all these equilibria share, such as a total or a price."
        )

    def corner(self, parameter: str, disagreement: Array) -> NoDerivative:
        """Blames the bounded unknown whose moves on the two sides disagree most, and by preference a loose one."""
        tangent = self.tangent
        suspects = disagreement * tangent.loose
        suspects = suspects if suspects.any() else disagreement * (tangent.low | tangent.high)
        return self.because(parameter, f"{self._culprit(int(suspects.argmax()))}, {_DIFFERENTLY}")

    def jump(self, unknown: int, parameter: str) -> NoDerivative:
        if unknown >= self.declaration.layout.size:
            return self.because(parameter, f"{self._culprit(unknown)} together with another, {_DIFFERENTLY}")
        name = self.declaration.layout.entry_name(unknown)
        return self.because(
            parameter, f"the equilibrium is not isolated or not regular, and {name} jumps at the least change"
        )

    def _culprit(self, unknown: int) -> str:
        """The constraint or the kink to which an unknown belongs."""
        declaration, choices = self.declaration, self.declaration.layout.size
        if unknown < choices:
            limits = self.touched[declaration.game.limits.choice[self.touched] == unknown]
            names = map(declaration.statement_name, np.unique(declaration.limit_statement[limits]))
            return f"{' with '.join(names)} is just binding on {declaration.layout.entry_name(unknown)}"
        if unknown < declaration.conditions.multipliers.stop:
            statement = declaration.row_statement[unknown - choices]
            return f"the constraint {declaration.statement_name(statement)} is just binding"
        return "a choice is just at a kink (of abs, max, min or a norm)"
