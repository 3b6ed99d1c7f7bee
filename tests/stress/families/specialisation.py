"""Heckscher-Ohlin trade with more goods than factors, so that countries specialise: Dixit and Norman (1980).

Productivity differs by country, and is set so that a chosen pattern of industries breaks even.
"""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import SYMBOLIC, Draft, draw_size
from tests.stress.families.measures import complementarity, mismatch
from tests.stress.families.technology import Technology
from tests.stress.trial import worst


class World:
    """An industry makes one good in one country. All consumers have the same Cobb-Douglas tastes."""

    def __init__(self, rng):
        countries, goods, factors = draw_size(rng, (2, 3, 2), (3, 4, 2), (4, 6, 3), (6, 10, 3))
        self.located = np.repeat(np.eye(countries), goods, axis=0)  # industries by countries
        self.makes = np.tile(np.eye(goods), (countries, 1))  # industries by goods
        running = rng.random((countries, goods)) < 0.2
        running[rng.integers(countries, size=goods), np.arange(goods)] = True
        running[np.arange(countries), np.arange(countries)] = True
        running[1, 0] = False
        running = running.ravel()

        price, wage = np.r_[1, rng.uniform(0.5, 2, goods - 1)], rng.lognormal(0, 0.4, (countries, factors))
        weights = self.makes @ (0.1 / factors + 0.9 * rng.dirichlet(np.ones(factors), goods))
        elasticity = rng.choice([1, 1, 1.5, 3])  # below 1, an idle industry's output would have no value
        cost = self.makes @ price * np.where(running, 1, rng.uniform(1.02, 1.5, running.size))
        scale = Technology(elasticity, weights, 1).unit_cost(np, self.located @ wage) / cost
        self.technology = Technology(elasticity, weights, scale)
        output = running * rng.uniform(1, 10, running.size)
        hired = self.technology.inputs(np, self.located @ wage, output)
        self.owned, sales = self.located.T @ hired, price * (output @ self.makes)
        self.taste, income = sales / sales.sum(), (wage * self.owned).sum(axis=1)
        bought = np.outer(income, self.taste / price)
        self.planted = {
            "price": price,
            "wage": wage,
            "output": output,
            "hired": hired,
            "income": income,
            "bought": bought,
        }

    def flaw(self, price, wage, output, hired, bought):
        wages, supply = self.located @ wage, output @ self.makes
        loss = self.technology.unit_cost(np, wages) / (self.makes @ price) - 1
        return worst(
            abs(price[0] - 1),
            complementarity(output / (self.makes @ np.abs(supply)), loss),
            np.abs(hired - self.technology.inputs(np, wages, output)) / (self.located @ self.owned),
            mismatch(self.located.T @ hired, self.owned),
            mismatch(bought, np.outer((wage * self.owned).sum(axis=1), self.taste / price)),
            mismatch(bought.sum(axis=0), supply),
        )


def heckscher_ohlin(rng, wording):
    world, draft = World(rng), Draft(wording)
    technology, goods, (industries, countries) = world.technology, draft.quantity, world.located.shape
    price = draft.variable("price", world.taste.size, draft.price)
    wage = draft.variable("wage", world.owned.shape, draft.price)
    wages, earned = world.located @ wage, cp.sum(cp.multiply(world.owned, wage), axis=1)
    if wording.choose("payoffs", "conditions") == "payoffs":
        hired = draft.variable("hired", technology.weights.shape, goods)
        bought = draft.variable("bought", (countries, world.taste.size), goods)
        output = technology.output(SYMBOLIC, hired)
        profit = cp.multiply(world.makes @ price, output) - cp.sum(cp.multiply(wages, hired), axis=1)
        draft.players("industry", ["hired"], profit)
        draft.players(
            "household",
            ["bought"],
            cp.log(bought) @ world.taste,
            lambda rows: [draft.at_most(bought[rows] @ price, earned[rows], draft.money)],
        )
    else:
        output = draft.variable("output", industries, goods)
        income = draft.variable("income", countries, draft.money, floor=None)
        hired, bought = technology.inputs(SYMBOLIC, wages, output), cp.outer(income, world.taste / price)
        draft.market("output", technology.unit_cost(SYMBOLIC, wages), world.makes @ price, draft.price)
        draft.market("income", income, earned, draft.money)
    draft.market("price", output @ world.makes, cp.sum(bought, axis=0), goods, numeraire=price[0])
    draft.market("wage", world.owned, world.located.T @ hired, goods)
    shown = {"price": price, "wage": wage, "output": output, "hired": hired, "bought": bought}
    return draft.trial(shown, world.flaw, lambda: world.planted, unique=True)
