"""Where to look next when a search fails or the certificate refuses its point: where players would deviate to."""

from collections.abc import Callable

import numpy as np

from eqprog.arrays import Array
from eqprog.newton.run import Iterate
from eqprog.newton.system import System
from eqprog.solve.certificate import TOLERANCE, Certifier, Findings

_TURNS = 250
_COST_OF_PROBING = 25  # in turns of a convex player


def escapes(findings: Findings | None, owner: Array, point: Array) -> list[Array]:
    """The point after the player who gains most has deviated, and after all who gain have."""
    if findings is None or not findings.gainers.size or not np.isfinite(findings.regrets).all():
        return []
    groups = [findings.gainers[:1], findings.gainers][: findings.gainers.size]
    return [np.where(np.isin(owner, group), findings.best, point) for group in groups]


def take_turns(certifier: Certifier, system: System, point: Array, tick: Callable[[], None]) -> Array | None:
    """Where play comes to rest if the player who gains most moves each time. This finds pure equilibria."""
    game, seen, turns = certifier.declaration.game, set(), _TURNS
    if game.prices.any() or system.count > 1000:
        return None
    while turns > 0 and (key := np.round(point / system.scale[: system.choices], 4).tobytes()) not in seen:
        seen.add(key)
        tick()
        findings = certifier.examine(system, Iterate.at(system, point), TOLERANCE, None)
        if not (moves := escapes(findings, game.owner, point)):
            return None if findings.gainers.size else point
        point, turns = moves[0], turns - (1 if findings.proved.all() else _COST_OF_PROBING)
    return None
