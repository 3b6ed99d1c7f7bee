"""Where to look next when a search fails or the certificate refuses its point: where players would deviate to."""

import numpy as np

from eqprog.arrays import Array
from eqprog.certificate.certifier import TOLERANCE, Certifier
from eqprog.certificate.findings import Findings
from eqprog.newton.system import System

_TURNS = 250
_NOISE = 1e-5  # the share of its length by which a conic solver may leave a choice off its bound
_COST_OF_PROBING = 25  # in turns of a convex player


def escapes(findings: Findings | None, owner: Array, point: Array) -> list[Array]:
    """The point after the player who gains most has deviated, and after all who gain have."""
    if findings is None or not findings.movers.size or np.isinf(findings.regrets).any():
        return []
    groups = [findings.movers[:1], findings.movers][: findings.movers.size]
    return [np.where(np.isin(owner, group), findings.best, point) for group in groups]


def take_turns(certifier: Certifier, system: System, point: Array) -> Array | None:
    """Where play comes to rest if the player who gains most moves each time. This finds pure equilibria."""
    game, seen, turns = certifier.declaration.game, set(), _TURNS
    if game.prices.any() or system.count > 1000:
        return None
    while turns > 0 and (key := np.round(point / system.scale[: system.choices], 4).tobytes()) not in seen:
        seen.add(key)
        found, proved = certifier.deviations(point, system.data)
        gains = np.where(found.counts & (found.gains > TOLERANCE * found.here.payoff_sizes), found.gains, 0.0)
        if not gains.any():
            lower, upper, noise = found.here.lower, found.here.upper, _NOISE * found.here.length
            return np.select([point - lower < noise, upper - point < noise], [lower, upper], point)
        mover = np.nan_to_num(gains / (gains + found.here.payoff_sizes)).argmax()
        point, turns = (
            np.where(game.owner == mover, found.best, point),
            turns - (1 if proved.all() else _COST_OF_PROBING),
        )
    return None
