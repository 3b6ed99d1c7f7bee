"""Ramsey's (1928) growth model. Its conditions are in the manner of Lau, Pahlke and Rutherford (2002)."""

from functools import cached_property

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import mismatch, root
from tests.stress.trial import worst


class Economy:
    """Capital per worker starts below its steady state, and must end there. Prices are present values."""

    def __init__(self, rng):
        self.periods = draw_size(rng, 20, 50, 100, 200)
        self.share, self.aversion = rng.uniform(0.25, 0.45), int(rng.integers(1, 4))
        self.patience, self.survival = rng.uniform(0.92, 0.97), rng.uniform(0.9, 0.95)
        self.workers = rng.uniform(1, 1.02) ** np.arange(self.periods + 1)
        self.labour, self.discount = self.workers[:-1], self.patience ** np.arange(self.periods)
        self.steady = (self.share / (1 / self.patience - self.survival)) ** (1 / (1 - self.share))
        self.first, self.last = rng.uniform(0.4, 0.9) * self.steady, self.steady * self.workers[-1]

    def path(self, between):
        """Everything that follows from capital per worker between the first period and the end."""
        stock = np.r_[self.first, between * self.workers[1:-1], self.last]
        capital, investment = stock[:-1], stock[1:] - self.survival * stock[:-1]
        output = capital**self.share * self.labour ** (1 - self.share)
        consumption = output - investment
        price = self.discount * (consumption / self.labour / consumption[0]) ** -self.aversion
        rent, wage = self.share * price * output / capital, (1 - self.share) * price * output / self.labour
        return {
            "capital": capital,
            "rented": capital,
            "hired": self.labour,
            "investment": investment,
            "output": output,
            "consumption": consumption,
            "price": price,
            "rent": rent,
            "wage": wage,
            "stock price": np.r_[rent[0] + self.survival, price],
            "income": price @ consumption,
        }

    @cached_property
    def optimum(self):
        def euler(logs):
            path = self.path(np.exp(logs))
            return (path["rent"] + self.survival * path["price"])[1:] / path["price"][:-1] - 1

        gap = np.log(self.first / self.steady) * (0.9 ** np.arange(1, self.periods))
        return self.path(np.exp(root(euler, np.log(self.steady) + gap * np.linspace(1, 0, gap.size))))

    def flaw(self, consumption, capital):
        best = self.optimum
        return worst(mismatch(consumption, best["consumption"]), mismatch(capital, best["capital"]))

    def stocks(self, capital, investment):
        """The capital at hand in each period and at the end, and the capital needed then."""
        at_hand = cp.hstack([np.array([self.first]), self.survival * capital + investment])
        return at_hand, cp.hstack([capital, np.array([self.last])])

    def output(self, capital, labour):
        return cp.multiply(capital**self.share, labour ** (1 - self.share))

    def utility(self, consumption):
        each, power = consumption / self.labour, 1 - self.aversion
        return (self.discount * self.labour) @ (each**power / power if power else cp.log(each))


def prices(economy, draft):
    return [draft.variable(name, economy.periods, draft.price) for name in ("price", "rent", "wage")]


def planner(economy, draft, capital, investment):
    consumption = draft.variable("consumption", economy.periods, draft.quantity)
    limits = [
        draft.at_most(consumption + investment, economy.output(capital, economy.labour), draft.quantity),
        draft.equal(*economy.stocks(capital, investment), draft.quantity),
    ]
    draft.player("planner", ["consumption", "capital", "investment"], economy.utility(consumption), limits)
    return consumption


def markets(economy, draft, capital, investment):
    goods, (price, rent, wage) = draft.quantity, prices(economy, draft)
    consumption, rented, hired = (
        draft.variable(name, economy.periods, goods) for name in ("consumption", "rented", "hired")
    )
    limits = [
        draft.at_most(
            price @ (consumption + investment), rent @ capital + wage @ economy.labour, draft.money
        ),
        draft.equal(*economy.stocks(capital, investment), goods),
    ]
    draft.player("household", ["consumption", "capital", "investment"], economy.utility(consumption), limits)
    output = economy.output(rented, hired)
    draft.player("firm", ["rented", "hired"], price @ output - rent @ rented - wage @ hired)
    draft.market("price", output, consumption + investment, goods, numeraire=price[0])
    draft.market("rent", capital, rented, goods)
    draft.market("wage", economy.labour, hired, goods)
    return consumption


def conditions(economy, draft, capital, investment):
    goods, share, (price, rent, wage) = draft.quantity, economy.share, prices(economy, draft)
    output = draft.variable("output", economy.periods, goods)
    stock_price = draft.variable("stock price", economy.periods + 1, draft.price)
    income = draft.variable("income", (), draft.money, floor=None)
    unit_cost = economy.output(rent / share, wage / (1 - share))
    taste = cp.multiply(economy.labour, (price / economy.discount) ** (-1 / economy.aversion))
    consumption = income * taste / (price @ taste)
    earned = stock_price[0] * economy.first + wage @ economy.labour - stock_price[-1] * economy.last

    draft.market("output", unit_cost, price, draft.price)
    draft.market("investment", price, stock_price[1:], draft.price)
    draft.market("capital", stock_price[:-1], rent + economy.survival * stock_price[1:], draft.price)
    draft.market("price", output, consumption + investment, goods, numeraire=price[0])
    draft.market("rent", capital, share * cp.multiply(unit_cost, output) / rent, goods)
    draft.market("wage", economy.labour, (1 - share) * cp.multiply(unit_cost, output) / wage, goods)
    draft.market("stock price", *economy.stocks(capital, investment), goods)
    draft.market("income", income, earned, draft.money)
    return consumption


def growth(rng, wording):
    economy, draft = Economy(rng), Draft(wording)
    capital = draft.variable("capital", economy.periods, draft.quantity)
    investment = draft.variable("investment", economy.periods, draft.quantity)
    consumption = wording.choose(planner, markets, conditions)(economy, draft, capital, investment)
    shown = {"consumption": consumption, "capital": capital}
    return draft.trial(shown, economy.flaw, lambda: economy.optimum, unique=True)
