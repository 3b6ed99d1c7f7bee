"""Trade in goods that differ by origin, with iceberg costs: Armington (1969), Anderson and van Wincoop (2003)."""

import cvxpy as cp
import numpy as np

import eqprog as ep
from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import mismatch, root
from tests.stress.trial import worst


class World:
    """Each region owns one good. Matrices have a row for each buyer and a column for each seller."""

    def __init__(self, rng):
        self.regions, self.elasticity = draw_size(rng, 3, 6, 12, 30), rng.uniform(2, 8)
        places = rng.random((self.regions, 2))
        border = rng.uniform(0.1, 0.5) * (1 - np.eye(self.regions))
        self.iceberg = 1 + border + np.linalg.norm(places[:, None] - places, axis=2)
        self.owned = rng.lognormal(0, 1.5, self.regions)

    def demand(self, price):
        delivered = self.iceberg * price
        taste = delivered**-self.elasticity
        return taste * (price * self.owned / (taste * delivered).sum(axis=1))[:, None]

    def sold_share(self, price):
        return (self.iceberg * self.demand(price)).sum(axis=0) / self.owned

    def flaw(self, price, bought):
        errors = np.abs(self.sold_share(price) - 1), mismatch(bought, self.demand(price))
        return worst(*errors, abs(price[0] - 1))

    def equilibrium(self):
        price = np.ones(self.regions)
        for _ in range(500):
            price *= self.sold_share(price) ** (1 / (1 + self.elasticity))
        logs = root(lambda logs: np.log(self.sold_share(np.exp(logs))) - logs[0], np.log(price / price[0]))
        price, power = np.exp(logs), 1 - self.elasticity
        index = ((self.iceberg * price) ** power).sum(axis=1) ** (1 / power)
        return {"price": price, "bought": self.demand(price), "index": index, "income": price * self.owned}


def trade(rng, wording):
    world, draft = World(rng), Draft(wording)
    form, regions, elasticity = (
        wording.choose("additive", "logarithmic", "conditions"),
        world.regions,
        world.elasticity,
    )
    price = draft.variable("price", regions, draft.price)
    delivered, earned = cp.multiply(world.iceberg, price[None, :]), cp.multiply(world.owned, price)
    if form == "conditions":
        index = draft.variable("index", regions, draft.price, floor=None)
        income = draft.variable("income", regions, draft.money, floor=None)
        level = cp.multiply(income, ep.power(index, elasticity - 1))
        bought = cp.multiply(level[:, None], ep.power(delivered, -elasticity))
        spread = cp.sum(ep.power(delivered, 1 - elasticity), axis=1)
        draft.market("index", index, ep.power(spread, 1 / (1 - elasticity)), draft.price)
        draft.market("income", income, earned, draft.money)
    else:
        bought = draft.variable("bought", (regions, regions), draft.quantity)
        utility = cp.sum(ep.power(bought, 1 - 1 / elasticity), axis=1)
        spent = cp.multiply(world.iceberg, bought) @ price
        draft.players(
            "region",
            ["bought"],
            utility if form == "additive" else cp.log(utility),
            lambda rows: [draft.at_most(spent[rows], earned[rows], draft.money)],
        )
    shipped = cp.sum(cp.multiply(world.iceberg, bought), axis=0)
    draft.market("price", world.owned, shipped, draft.quantity, numeraire=price[0])
    return draft.trial({"price": price, "bought": bought}, world.flaw, world.equilibrium, unique=True)
