"""Firms run down their stocks before a distant horizon: Hotelling (1931), and Loury (1986) for Cournot."""

import cvxpy as cp
import numpy as np

import eqprog as ep
from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import mismatch
from tests.stress.trial import worst

CHOKE = 100  # The price is this, less total sales.


def sales_at(margin, steepness):
    """In each column, the q >= 0 that is complementary to steepness * q + sum(q) - margin."""
    selling = margin > 0
    for _ in range(len(margin) + 1):
        total = (selling * margin / steepness).sum(axis=0) / (1 + (selling / steepness).sum(axis=0))
        selling &= margin > total
    return selling * (margin - total) / steepness


def extraction(rng, wording, strategic):
    """The scarcity rents are drawn, and the stocks are what the firms then sell."""
    periods, firms, draft = draw_size(rng, 50, 120, 300, 1000), int(rng.integers(2, 6)), Draft(wording)
    patience = rng.choice([0.9, 0.95, 0.99])
    discount = patience ** np.arange(periods)
    cost, curvature = rng.uniform(5, 12, (firms, 1)), rng.uniform(1.5, 3, (firms, 1))
    rents = 80 * min(patience ** (rng.uniform(0.1, 0.8) * periods), 0.3) * rng.uniform(0.5, 1, firms)
    best = sales_at(CHOKE - cost - rents[:, None] / discount, curvature + strategic)
    stock, later = best.sum(axis=1), np.cumsum(best[:, ::-1], axis=1)[:, ::-1]
    planted = {"sales": best, "rent": rents, "price": CHOKE - best.sum(axis=0), "left": later - best}

    form, goods = wording.choose("total", "stocks", "conditions"), draft.quantity
    sales = draft.variable("sales", (firms, periods), goods)
    price = CHOKE - cp.sum(sales, axis=0)
    if not strategic and wording.choose("market", "given") == "market":
        price = draft.variable("price", periods, draft.price, floor=None)
        draft.market("price", cp.sum(sales, axis=0), CHOKE - price, goods)
    elif not strategic and form != "conditions":
        price = ep.given(price)
    profit = cp.multiply(price[None, :] - cost - cp.multiply(curvature / 2, sales), sales) @ discount
    sold = cp.sum(sales, axis=1)
    if form == "total":
        draft.players("firm", ["sales"], profit, lambda rows: [draft.at_most(sold[rows], stock[rows], goods)])
    elif form == "stocks":
        left = draft.variable("left", (firms, periods), goods)
        change = cp.hstack([stock[:, None], left[:, :-1]]) - sales
        draft.players(
            "firm", ["sales", "left"], profit, lambda rows: [draft.equal(left[rows], change[rows], goods)]
        )
    else:
        rent = draft.variable("rent", firms, draft.price)
        margin = price[None, :] - cost - cp.multiply(curvature + strategic, sales)
        draft.market(
            "sales", cp.outer(rent, np.ones(periods)), cp.multiply(discount[None, :], margin), draft.price
        )
        draft.market("rent", stock, sold, goods)

    def flaw(sales):
        return worst(mismatch(sales, best, small=0.01 * best.max()))

    return draft.trial({"sales": sales}, flaw, lambda: planted, unique=True)


def cournot(rng, wording):
    return extraction(rng, wording, strategic=True)


def competitive(rng, wording):
    return extraction(rng, wording, strategic=False)
