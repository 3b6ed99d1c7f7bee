"""Firms price several products each, under logit demands: Berry (1994), Berry, Levinsohn and Pakes (1995)."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import SYMBOLIC, Draft, draw_size
from tests.stress.families.measures import mismatch
from tests.stress.trial import worst


def membership(labels):
    """A row for each item and a column for each label that occurs."""
    return (labels[:, None] == np.unique(labels)).astype(float)


class Industry:
    """Shares have a row for each type of consumer. `nesting` is the correlation within a nest."""

    def __init__(self, rng, types=1, nesting=0.0):
        products, firms = draw_size(rng, (10, 3), (30, 5), (100, 10), (300, 20))
        traits, self.nesting = rng.normal(size=(products, 3)), nesting
        self.cost = 10 * np.exp(0.25 * traits.sum(axis=1))
        self.sensitivity = rng.uniform(0.3, 0.5) * rng.uniform(0.7, 1.4, (types, 1))
        quality = 0.3 * self.cost + rng.normal(size=products) - np.log(products)
        self.appeal = quality + (types > 1) * 0.7 * rng.normal(size=(types, 3)) @ traits.T
        owner = np.r_[:firms, rng.choice(firms, products - firms, p=rng.dirichlet(np.ones(firms)))]
        nest = rng.integers(3, size=products)
        self.firms, self.nests, self.lines = membership(owner), membership(nest), membership(3 * owner + nest)

    def shares(self, ops, price):
        """Each product's share of the market, and of its nest."""
        pull = ops.exp((self.appeal - self.sensitivity @ price[None, :]) / (1 - self.nesting))
        if not self.nesting:
            return pull / (1 + ops.sum(pull, axis=1, keepdims=True)), None
        within = pull / (pull @ self.nests @ self.nests.T)
        nest_pull = ops.power(pull @ self.nests, 1 - self.nesting)
        nest_share = nest_pull / (1 + ops.sum(nest_pull, axis=1, keepdims=True))
        return ops.multiply(within, nest_share @ self.nests.T), within

    def earnings(self, ops, price):
        """The profit on each product."""
        return ops.multiply(price - self.cost, ops.sum(self.shares(ops, price)[0], axis=0) / len(self.appeal))

    def markup(self, ops, price):
        """The first-order conditions as a fixed point in the markups, after Morrow and Skerlos (2011)."""
        (share, within), margin = self.shares(ops, price), (price - self.cost)[None, :]
        recaptured = (1 - self.nesting) * ops.multiply(share, margin) @ self.firms @ self.firms.T
        if self.nesting:
            recaptured += self.nesting * ops.multiply(within, margin) @ self.lines @ self.lines.T
        response = ops.multiply(self.sensitivity, share)
        gain = ops.sum((1 - self.nesting) * share + ops.multiply(response, recaptured), axis=0)
        return gain / ops.sum(response, axis=0)

    def flaw(self, price):
        """With one type the first-order conditions suffice. With more, large moves are tried as well."""
        margin, profits = price - self.cost, self.earnings(np, price) @ self.firms
        gains = [
            self.earnings(np, price + step * own * margin) @ own / profit - 1
            for own, profit in zip(self.firms.T, profits, strict=True)
            for step in (-0.5, -0.2, 0.2, 0.5, 1, 2, 4)
        ]
        return worst(mismatch(margin, self.markup(np, price)), gains)

    def equilibrium(self):
        price = self.cost
        for _ in range(10_000):
            price, before = self.cost + self.markup(np, price), price
            if mismatch(price, before).max() < 1e-14:
                return {"price": price}
        raise ArithmeticError("the reference did not converge")


def pricing(industry, wording, unique):
    draft, form = Draft(wording), wording.choose("nonneg", "above cost", "conditions")
    floor = {"nonneg": 0, "above cost": industry.cost, "conditions": None}[form]
    price = draft.variable("price", industry.cost.size, draft.price, floor)
    if form == "conditions":
        draft.market("price", price - industry.cost, industry.markup(SYMBOLIC, price), draft.price)
    else:
        earnings = industry.earnings(SYMBOLIC, price)
        for firm, column in enumerate(industry.firms.T):
            own = np.flatnonzero(column)
            draft.player(f"firm {firm}", ["price"], cp.sum(earnings[own]), rows=own)
    return draft.trial({"price": price}, industry.flaw, industry.equilibrium, unique)


def logit(rng, wording):
    return pricing(Industry(rng), wording, unique=True)


def nested_logit(rng, wording):
    return pricing(Industry(rng, nesting=rng.uniform(0.3, 0.8)), wording, unique=False)


def mixed_logit(rng, wording):
    return pricing(Industry(rng, types=rng.choice([5, 20, 50])), wording, unique=False)
