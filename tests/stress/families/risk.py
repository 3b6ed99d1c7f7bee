"""Price takers who weigh their losses by CVaR: as an atom, or as Rockafellar and Uryasev (2000) write it."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import complementarity, mismatch
from tests.stress.trial import worst

FORMS = "threshold", "excess variables", "cvar"


def draw_shape(rng):
    """The numbers of players and of scenarios, and each player's level of confidence."""
    scenarios, players = draw_size(rng, 20, 50, 200, 1000), int(rng.integers(1, 4))
    return players, scenarios, rng.choice([0.5, 0.8, 0.9, 0.95], players)


def tail(losses, confidence):
    """Each row's CVaR, and a threshold at which the formula of Rockafellar and Uryasev attains it."""
    count = (1 - confidence) * losses.shape[1]
    threshold = -np.sort(-losses)[np.arange(len(losses)), count.astype(int)]
    return threshold + np.maximum(losses - threshold[:, None], 0).sum(axis=1) / count, threshold


def auxiliaries(losses, confidence):
    """The best values of the variables that `add_player` brings in."""
    values = {}
    for i, threshold in enumerate(tail(losses, confidence)[1]):
        values |= {f"threshold {i}": threshold, f"excess {i}": np.maximum(losses[i] - threshold, 0)}
    return values


def add_player(draft, i, controls, sure_cost, weight, losses, confidence, limits=()):
    """Player i minimises `sure_cost` plus `weight` times the CVaR of `losses`."""
    form, count = draft.wording.choose(*FORMS), (1 - confidence) * losses.size
    if form == "cvar":
        risk = cp.cvar(losses, confidence)
    else:
        threshold = draft.variable(f"threshold {i}", (), draft.money, floor=None)
        controls, excess = [*controls, f"threshold {i}"], cp.pos(losses - threshold)
        if form == "excess variables":
            controls, excess = (
                [*controls, f"excess {i}"],
                draft.variable(f"excess {i}", losses.size, draft.money),
            )
            limits = [*limits, draft.at_most(losses - threshold, excess, draft.money)]
        risk = threshold + cp.sum(excess) / count
    draft.player(f"player {i}", controls, -(sure_cost + weight * risk), list(limits))


class PowerMarket:
    """Investors build before demand is known, in the manner of Ehrenmann and Smeers (2011)."""

    def __init__(self, rng):
        players, scenarios, self.confidence = draw_shape(rng)
        self.choke, self.slope = rng.uniform(100, 900, scenarios), rng.uniform(5, 15)
        self.running_cost, self.caution = (
            np.sort(rng.uniform(10, 150, players)),
            rng.uniform(0.2, 0.9, players),
        )
        capacity = rng.uniform(0.5, 1, players) * np.median(self.choke) / self.slope / players
        idle = (np.arange(players) == 2) & (rng.random() < 0.5)
        capacity[idle] = 0
        wanted = (self.choke - self.running_cost[:, None]) / self.slope
        output = np.clip(wanted - (np.cumsum(capacity) - capacity)[:, None], 0, capacity[:, None])
        price = self.choke - self.slope * output.sum(axis=0)
        self.building_cost = self.worth(price) * np.where(idle, 1.2, 1)
        losses = (self.building_cost * capacity)[:, None] - (price - self.running_cost[:, None]) * output
        self.planted = {"price": price, "capacity": capacity, "output": output}
        self.planted |= auxiliaries(losses, self.confidence)
        for i in range(players):
            self.planted |= {f"capacity {i}": capacity[i], f"output {i}": output[i]}

    def worth(self, price):
        """What a unit of capacity earns, adjusted for each investor's view of risk."""
        margin = np.maximum(price - self.running_cost[:, None], 0)
        return (1 - self.caution) * margin.mean(axis=1) - self.caution * tail(-margin, self.confidence)[0]

    def flaw(self, price, capacity, output):
        size, margin = self.planted["capacity"].sum(), price / self.running_cost[:, None] - 1
        return worst(
            mismatch(price + self.slope * output.sum(axis=0), self.choke),
            np.abs(output - np.clip(output + size * margin, 0, capacity[:, None])) / size,
            complementarity(capacity / size, 1 - self.worth(price) / self.building_cost),
        )


def investors(rng, wording):
    market, draft = PowerMarket(rng), Draft(wording)
    scenarios, capacities, outputs = market.choke.size, [], []
    price = draft.variable("price", scenarios, draft.price, floor=wording.choose(0, None))
    for i, caution in enumerate(market.caution):
        controls = f"capacity {i}", f"output {i}"
        capacity = draft.variable(controls[0], (), draft.quantity)
        output = draft.variable(controls[1], scenarios, draft.quantity)
        losses = market.building_cost[i] * capacity - cp.multiply(price - market.running_cost[i], output)
        expected, limits = cp.sum(losses) / scenarios, [draft.at_most(output, capacity, draft.quantity)]
        add_player(
            draft, i, controls, (1 - caution) * expected, caution, losses, market.confidence[i], limits
        )
        capacities.append(capacity)
        outputs.append(output)
    draft.market("price", sum(outputs), (market.choke - price) / market.slope, draft.quantity)
    shown = {"price": price, "capacity": cp.hstack(capacities), "output": cp.vstack(outputs)}
    return draft.trial(shown, market.flaw, lambda: market.planted, unique=True)


def newsvendors(rng, wording):
    """Vendors buy in one wholesale market, and fear the CVaR of lost sales: after Gotoh and Takano (2007)."""
    (players, scenarios, confidence), draft = draw_shape(rng), Draft(wording)
    demand = rng.lognormal(3, 0.5, (players, scenarios)) * rng.uniform(0.3, 3, (players, 1))
    wholesale = rng.uniform(1, 5)
    penalty = wholesale * rng.uniform(1.1, 6, players)
    # A vendor orders more for as long as the tail's scenarios that are still short repay the price.
    short = ((1 - confidence) * scenarios * wholesale / penalty).astype(int)
    best = -np.sort(-demand)[np.arange(players), short]
    planted = {"price": wholesale, "orders": best} | {f"order {i}": order for i, order in enumerate(best)}
    planted |= auxiliaries(penalty[:, None] * np.maximum(demand - best[:, None], 0), confidence)

    price = draft.variable("price", (), draft.price)
    orders = [draft.variable(f"order {i}", (), draft.quantity) for i in range(players)]
    for i, order in enumerate(orders):
        add_player(
            draft, i, [f"order {i}"], price * order, 1, penalty[i] * cp.pos(demand[i] - order), confidence[i]
        )
    draft.market("price", best.sum() / wholesale * price, sum(orders), draft.quantity)

    def flaw(price, orders):
        return worst(mismatch(price, wholesale), mismatch(orders, best))

    return draft.trial({"price": price, "orders": cp.hstack(orders)}, flaw, lambda: planted, unique=True)
