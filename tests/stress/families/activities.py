"""Linear activities and Cobb-Douglas households, in the manner of Scarf (1973) and Mathiesen (1985)."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import complementarity, mismatch
from tests.stress.trial import worst


def draw_activities(rng, price, factors, running):
    """Net outputs, goods by activities. Each uses labour, good 0, and those that are `running` break even."""
    shape = price.size, running.size
    made = np.zeros(shape)
    for size in (1, 0.3 * (rng.random(running.size) < 0.3)):  # a main product, and sometimes a by-product
        made[rng.integers(factors, price.size, running.size), np.arange(running.size)] += size
    used = rng.uniform(0.1, 1, shape) * (rng.random(shape) < 3 / price.size) * (made == 0)
    used[0] += 0.2
    recovered = np.where(running, 1, rng.uniform(0.6, 0.98, running.size))
    return made * recovered * (price @ used) / (price @ made) - used


class Economy:
    """Built around an equilibrium in which most activities are idle, and a factor may be free."""

    def __init__(self, rng):
        goods, households = draw_size(rng, (5, 2), (8, 3), (14, 4), (30, 6))
        factors, running = 2 + goods // 5, rng.permutation(2 * goods) < 0.6 * goods
        price = rng.uniform(0.3, 3, goods)
        price[1] *= rng.random() < 0.5
        price /= price.sum()
        self.net = draw_activities(rng, price, factors, running)
        level = running * rng.uniform(0.5, 3, running.size)
        made = self.net @ level

        wanted = (price > 0) & ((made >= 0) | (rng.random(goods) < 0.3))
        spare = rng.uniform(0.5, 2, goods) * ((wanted & (made <= 0)) | (price == 0))
        portions = rng.uniform(0.2, 1, (households, goods)) * (rng.random((households, goods)) < 0.7)
        portions[rng.integers(households, size=goods), np.arange(goods)] += 0.5
        portions[:, made.argmax()] += 0.5
        bought = wanted * (np.maximum(made, 0) + spare) * portions / portions.sum(axis=0)
        income = bought @ price
        self.taste = bought * price / income[:, None]

        self.owned, total = rng.uniform(0.05, 1, (households, goods)), np.maximum(-made, 0) + spare
        for _ in range(200):  # Scale rows and columns in turn, until each household can just pay.
            self.owned *= (income / (self.owned @ price))[:, None]
            self.owned *= total / np.maximum(self.owned.sum(axis=0), 1e-300)
        self.buyer, self.good = np.nonzero(self.taste)
        self.planted = {"price": price, "level": level, "income": income, "bought": bought[self.taste > 0]}

    def flaw(self, price, level, bought):
        demand = self.taste[self.buyer, self.good] * (self.owned @ price)[self.buyer] / price[self.good]
        consumed, owned = np.bincount(self.good, demand, price.size), self.owned.sum(axis=0)
        turnover = owned + np.abs(self.net) @ np.abs(level) + consumed
        return worst(
            abs(price.sum() - 1),
            mismatch(bought, demand),
            complementarity(level, -(price @ self.net) / np.maximum(price @ np.abs(self.net), 1e-6)),
            complementarity(
                price * price.size, (owned + self.net @ level - consumed) / np.maximum(turnover, 1e-3)
            ),
        )


def scarf(rng, wording):
    economy, draft = Economy(rng), Draft(wording)
    (goods, activities), buyer, good = economy.net.shape, economy.buyer, economy.good
    price, level = (
        draft.variable("price", goods, draft.price),
        draft.variable("level", activities, draft.quantity),
    )
    taste, earned = economy.taste[buyer, good], economy.owned @ price
    if wording.choose("payoffs", "conditions") == "payoffs":
        bought = draft.variable("bought", taste.size, draft.quantity)
        draft.players("activity", ["level"], cp.multiply(price @ economy.net, level))
        for household in range(earned.size):
            own = np.flatnonzero(buyer == household)
            budget = [draft.at_most(price[good[own]] @ bought[own], earned[household], draft.money)]
            draft.player(f"household {household}", ["bought"], taste[own] @ cp.log(bought[own]), budget, own)
    else:
        income = draft.variable("income", earned.size, draft.money, floor=None)
        bought = cp.multiply(taste, income[buyer]) / price[good]
        cost, revenue = price @ np.maximum(-economy.net, 0), price @ np.maximum(economy.net, 0)
        draft.market("level", cost, revenue, draft.price)
        draft.market("income", income, earned, draft.money)
    supply = economy.owned.sum(axis=0) + economy.net @ level
    draft.market("price", supply, bought @ np.eye(goods)[good], draft.quantity, numeraire=cp.sum(price))
    shown = {"price": price, "level": level, "bought": bought}
    return draft.trial(shown, economy.flaw, lambda: economy.planted, unique=False)
