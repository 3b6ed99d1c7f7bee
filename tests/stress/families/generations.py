"""Overlapping generations after a loss of wealth, in the manner of Auerbach and Kotlikoff (1987)."""

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import mismatch, root
from tests.stress.trial import worst


class Economy:
    """Prices are back at the steady state after `years`. A cell is one year in the life of one cohort."""

    def __init__(self, rng):
        self.ages, self.years = draw_size(rng, (5, 20), (10, 30), (20, 50), (30, 80))
        self.share, self.aversion = rng.uniform(0.3, 0.4), int(rng.integers(1, 4))
        self.patience, self.survival = rng.uniform(0.96, 0.99), rng.uniform(0.9, 0.95)
        effort = rng.uniform(0.8, 1.2, self.ages) * (np.arange(self.ages) < 0.8 * self.ages)
        self.work = effort / effort.sum()
        self.steady = optimize.brentq(lambda k: self.steady_wealth(k).sum() - k, 0.01, 20, xtol=1e-14)
        self.inherited = rng.uniform(0.6, 0.95) * self.steady_wealth(self.steady)

        born, age = np.mgrid[1 - self.ages : self.years, : self.ages]
        alive = born + age >= 0
        self.age, self.year = age[alive], (born + age)[alive]
        ends = np.cumsum(alive.sum(axis=1)).tolist()
        self.lives = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        cells = np.flatnonzero(self.year + 1 < self.years)
        self.carried = sparse.csr_array(
            (np.ones(cells.size), (self.year[cells] + 1, cells)), shape=(self.years, self.age.size)
        )

    def prices(self, capital):
        """The wage, and the gross return on capital."""
        return (1 - self.share) * capital**self.share, self.survival + self.share * capital ** (
            self.share - 1
        )

    def plan(self, wage, gross, wealth):
        """The best consumption and saving over the last `len(wage)` years of a life."""
        discount, pay = gross[0] / np.cumprod(gross), wage * self.work[-len(wage) :]
        profile = (self.patience ** np.arange(len(wage)) / discount) ** (1 / self.aversion)
        consumption = profile * (gross[0] * wealth + discount @ pay) / (discount @ profile)
        owed = np.cumsum((discount * (consumption - pay))[::-1])[::-1]
        return consumption, np.append(owed[1:], 0) / discount

    def steady_wealth(self, capital):
        wage, gross = self.prices(np.full(self.ages, capital))
        return np.append(0, self.plan(wage, gross, 0)[1][:-1])

    def plans(self, capital):
        """Consumption and saving in every cell."""
        wage, gross = self.prices(np.append(capital, np.full(self.ages, self.steady))[self.year])
        return np.hstack(
            [self.plan(wage[life], gross[life], self.inherited[self.age[life][0]]) for life in self.lives]
        )

    def wealth(self, saving):
        """What all hold at the start of each year."""
        return self.carried @ saving + self.inherited.sum() * (np.arange(self.years) == 0)

    def flaw(self, capital, consumption):
        best, saving = self.plans(capital)
        return worst(mismatch(self.wealth(saving), capital), mismatch(consumption, best))

    def equilibrium(self):
        def excess(logs):
            return self.wealth(self.plans(np.exp(logs))[1]) / np.exp(logs) - 1

        capital = np.exp(root(excess, np.full(self.years, np.log(self.steady))))
        consumption, saving = self.plans(capital)
        return {"capital": capital, "consumption": consumption, "saving": saving}


def transition(rng, wording):
    economy, draft = Economy(rng), Draft(wording)
    form, goods = wording.choose("budgets ==", "budgets <=", "conditions"), draft.quantity
    age, year, aversion = economy.age, economy.year, economy.aversion
    capital = draft.variable("capital", economy.years, goods)
    consumption = draft.variable("consumption", age.size, goods, floor=None if form == "conditions" else 0)
    saving = draft.variable("saving", age.size, goods, floor=None)
    draft.market("capital", capital, economy.wealth(saving), goods)

    wage, gross = economy.prices(cp.hstack([capital, np.full(economy.ages, economy.steady)]))
    goes_on = (age < economy.ages - 1).astype(float)
    next_cell = sparse.diags_array(goes_on[:-1], offsets=1).tocsr()
    wealth = next_cell.T @ saving + economy.inherited[age] * (year == 0)
    means = cp.multiply(gross[year], wealth) + cp.multiply(economy.work[age], wage[year])
    if form == "conditions":
        growth = (economy.patience * gross[year + 1]) ** (1 / aversion)
        planned = cp.multiply(goes_on, cp.multiply(growth, consumption))
        draft.market("consumption", consumption + saving, means, goods)
        # Euler's equation, and in a last year no bequest.
        draft.market("saving", next_cell @ consumption + cp.multiply(1 - goes_on, saving), planned, goods)
    else:
        balance = draft.equal if form == "budgets ==" else draft.at_most
        for cohort, life in enumerate(economy.lives):
            own = consumption[life]
            felicity = cp.log(own) if aversion == 1 else own ** (1 - aversion) / (1 - aversion)
            utility = economy.patience ** np.arange(own.size) @ felicity
            budget = [balance(own + saving[life], means[life], goods), saving[life.stop - 1] >= 0]
            draft.player(f"cohort {cohort}", ["consumption", "saving"], utility, budget, rows=life)
    shown = {"capital": capital, "consumption": consumption}
    return draft.trial(shown, economy.flaw, economy.equilibrium, unique=False)
