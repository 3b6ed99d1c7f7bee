"""CES firms and a CES consumer, at elasticities where the powers are nearly flat or very steep."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import SYMBOLIC, Draft, draw_size
from tests.stress.families.measures import mismatch
from tests.stress.families.technology import Technology
from tests.stress.trial import worst


def plant(rng, elasticities):
    """The firms' technology, the consumer's utility, and the only equilibrium, to which both are calibrated."""
    goods, factors = draw_size(rng, (2, 2), (3, 2), (6, 3), (12, 5))
    wage, price = np.r_[1, rng.uniform(0.5, 2, factors - 1)], rng.uniform(0.5, 2, goods)
    hired = rng.uniform(1, 5, (goods, factors))
    output = hired @ wage / price
    technology = Technology.calibrated(rng.choice(elasticities), wage, hired, output)
    tastes = Technology.calibrated(rng.choice(elasticities), price, output[None, :], np.ones(1))
    planted = {
        "price": price,
        "wage": wage,
        "hired": hired,
        "output": output,
        "bought": output,
        "income": price @ output,
    }
    return technology, tastes, planted


def economy(rng, wording, elasticities):
    (technology, tastes, planted), draft = plant(rng, elasticities), Draft(wording)
    form, (goods, factors) = (
        wording.choose("homogeneous", "logarithmic", "conditions"),
        planted["hired"].shape,
    )
    price, wage = draft.variable("price", goods, draft.price), draft.variable("wage", factors, draft.price)
    owned = planted["hired"].sum(axis=0)
    if form == "conditions":
        output = draft.variable("output", goods, draft.quantity)
        income = draft.variable("income", (), draft.money, floor=None)
        wages, prices = cp.outer(np.ones(goods), wage), price[None, :]
        hired = technology.inputs(SYMBOLIC, wages, output)
        utility = cp.hstack([income / tastes.unit_cost(SYMBOLIC, prices)[0]])
        bought = tastes.inputs(SYMBOLIC, prices, utility)[0]
        draft.market("output", technology.unit_cost(SYMBOLIC, wages), price, draft.price)
        draft.market("income", income, owned @ wage, draft.money)
    else:
        hired = draft.variable("hired", (goods, factors), draft.quantity)
        bought = draft.variable("bought", goods, draft.quantity)
        output, utility = technology.output(SYMBOLIC, hired), tastes.output(SYMBOLIC, bought[None, :])[0]
        budget = [draft.at_most(price @ bought, owned @ wage, draft.money)]
        draft.players("firm", ["hired"], cp.multiply(price, output) - hired @ wage)
        draft.player("consumer", ["bought"], utility if form == "homogeneous" else cp.log(utility), budget)
    draft.market("price", output, bought, draft.quantity)
    draft.market("wage", owned, cp.sum(hired, axis=0), draft.quantity, numeraire=wage[0])
    shown = {"price": price, "wage": wage, "hired": hired, "bought": bought}

    def flaw(*arrays):
        return worst(*(mismatch(found, planted[name]) for name, found in zip(shown, arrays, strict=True)))

    return draft.trial(shown, flaw, lambda: planted, unique=True)


def near_one(rng, wording):
    return economy(rng, wording, [0.9, 0.99, 0.999, 1.001, 1.01, 1.1])


def far_from_one(rng, wording):
    return economy(rng, wording, [0.1, 20])
