"""Games of many players, each with its marginal costs in plain NumPy, by which an answer is checked."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import eqprog as ep

# Each inverse demand, for CVXPY or NumPy, and its slope.
DEMANDS = {
    "linear": (lambda s, lib: 100 - s, lambda s: -np.ones_like(s)),
    "isoelastic": (lambda s, lib: 500 * (1 + s) ** -0.6, lambda s: -300 * (1 + s) ** -1.6),
    "logarithmic": (lambda s, lib: 100 - 12 * lib.log(1 + s), lambda s: -12 / (1 + s)),
}


@dataclass
class Cournot:
    """Firms with capacities in markets with limits. `power` is that of each firm's output in its cost."""

    firms: int
    markets: int = 4
    demand: str = "linear"
    power: float = 2.0
    money: float = 1.0
    goods: float = 1.0

    def __post_init__(self):
        rng = np.random.default_rng(self.firms)
        self.c, self.d = rng.uniform(5, 30, (self.firms, self.markets)), rng.uniform(0.5, 2, self.firms)
        self.capacity, self.room = 80 * self.markets / self.firms, np.linspace(40, 90, self.markets)
        stated = cp.Variable(self.c.shape, nonneg=True, name="q")
        q = stated / self.goods
        made, sold = cp.sum(q, axis=1), cp.sum(q, axis=0)
        cost = cp.sum(cp.multiply(self.c, q), axis=1) + cp.multiply(self.d, made**self.power)
        profit = self.money * (q @ DEMANDS[self.demand][0](sold, cp) - cost)
        firms = ep.Players("firm", stated, maximize=profit, constraints={"capacity": made <= self.capacity})
        self.model = ep.Model([firms], {"room": sold <= self.room})

    def check(self, solution):
        q = solution["q"] / self.goods
        made, sold, (price, slope) = q.sum(axis=1), q.sum(axis=0), DEMANDS[self.demand]
        rent, toll = (solution.shadow_prices[name] / self.money for name in ("firm.capacity", "room"))
        rising = self.power * self.d * made ** (self.power - 1) + rent
        loss = self.c + rising[:, None] + toll - price(sold, np) - q * slope(sold)
        for slack, multiplier in ((q, loss), (self.capacity - made, rent), (self.room - sold, toll)):
            assert np.abs(np.minimum(slack, multiplier)).max() < 1e-4


def network(players, strength=0.7, neighbours=6):
    """Efforts on a random graph, with spillovers that cancel in pairs. So the game is monotone at any strength."""
    rng = np.random.default_rng(0)
    links = sp.random_array((players, players), density=neighbours / 2 / players, rng=rng, format="csr")
    spillovers, gains = strength * (links - links.T), rng.uniform(-1, 2, players)
    x = cp.Variable(players, nonneg=True, name="x")
    model = ep.Model([ep.Players("player", x, maximize=cp.multiply(x, gains + spillovers @ x) - x**2 / 2)])
    return model, lambda x: np.abs(x - np.maximum(gains + spillovers @ x, 0)).max()
