"""A small open economy with Armington and CET trade, in the manner of Hosoe, Gasawa and Hashimoto (2010).

It is calibrated to a random social accounting matrix, and then its tariffs change. The wage is the number 1.
"""

from types import SimpleNamespace

import numpy as np

from tests.stress.families.draft import SYMBOLIC, Draft, draw_size
from tests.stress.families.measures import root
from tests.stress.trial import worst

FLOOR = 1e-5
PRICES = ("rent", "exchange_rate", "value_added_price", "output_price", "home_price", "composite_price")
ACCOUNTS = ("direct_tax", "output_tax", "duties", "private_saving", "public_saving")  # free in every form


class Aggregate:
    """A CES aggregate of a traded good and a home good. With a negative elasticity, it is a CET frontier."""

    def __init__(self, elasticity, total, traded, home, traded_price):
        self.elasticity, self.exponent = elasticity, 1 - 1 / elasticity
        weights = np.array([traded_price * traded ** (1 / elasticity), home ** (1 / elasticity)])
        self.weights, self.scale = weights / weights.sum(axis=0), 1
        self.scale = total / self.total(np, traded, home)

    def total(self, ops, traded, home):
        traded, home = (ops.power(part, self.exponent) for part in (traded, home))
        inner = ops.multiply(self.weights[0], traded) + ops.multiply(self.weights[1], home)
        return ops.multiply(self.scale, ops.power(inner, 1 / self.exponent))

    def part(self, ops, which, total, total_price, own_price):
        ratio = ops.multiply(self.scale**self.exponent * self.weights[which], total_price) / own_price
        return ops.multiply(ops.power(ratio, self.elasticity), total)


class Economy:
    def __init__(self, rng):
        sectors = draw_size(rng, 2, 3, 5, 10)

        def each(low, high):
            return rng.uniform(low, high, sectors)

        self.recipe = rng.dirichlet(np.ones(sectors), sectors).T * each(0.3, 0.55)
        self.output_rate, tariff, self.capital_share = each(0.01, 0.06), each(0.05, 0.25), each(0.25, 0.65)
        exported, imported, size = each(0.08, 0.2), each(0.15, 0.3), rng.lognormal(3, 0.7, sectors)
        private, public, investment = size * each(0.8, 1.2), size * each(0.3, 0.6), size * each(0.3, 0.6)

        home_share = (1 - exported) * (1 + self.output_rate)
        output = np.linalg.solve(
            np.diag(home_share / (1 - imported)) - self.recipe, private + public + investment
        )
        home, exports = home_share * output, exported * (1 + self.output_rate) * output
        composite = home / (1 - imported)
        imports = imported * composite / (1 + tariff)
        self.added_share = 1 - self.recipe.sum(axis=0)
        added = self.added_share * output
        capital, labour = self.capital_share * added, (1 - self.capital_share) * added

        self.public_thrift, self.foreign_saving = rng.uniform(0.02, 0.15), imports.sum() - exports.sum()
        revenue = public.sum() / (1 - self.public_thrift)
        direct_tax = revenue - self.output_rate @ output - tariff @ imports
        private_saving = investment.sum() - self.public_thrift * revenue - self.foreign_saving
        self.direct_rate, self.private_thrift = direct_tax / added.sum(), private_saving / added.sum()
        self.productivity = added / (capital**self.capital_share * labour ** (1 - self.capital_share))
        self.armington = Aggregate(each(1.5, 4), composite, imports, home, 1 + tariff)
        self.frontier = Aggregate(-each(1.5, 3), output, exports, home, 1)
        self.tariff = tariff * rng.choice([0, 0.5, 2])
        self.benchmark = {
            "value_added": added,
            "capital": capital,
            "labour": labour,
            "output": output,
            "home": home,
            "exports": exports,
            "imports": imports,
            "composite": composite,
            "private": private,
            "public": public,
            "investment": investment,
            "direct_tax": direct_tax,
            "output_tax": self.output_rate * output,
            "duties": tariff * imports,
            "private_saving": private_saving,
            "public_saving": self.public_thrift * revenue,
            **dict.fromkeys(PRICES[:2], 1.0),
            **dict.fromkeys(PRICES[2:], np.ones(sectors)),
        }

    def conditions(self, ops, values):
        """The two sides of the condition that goes with each variable."""
        now, base, times = SimpleNamespace(**values), SimpleNamespace(**self.benchmark), ops.multiply
        income = now.rent * base.capital.sum() + base.labour.sum()
        revenue = now.direct_tax + ops.sum(now.output_tax) + ops.sum(now.duties)
        saving = now.private_saving + now.public_saving + now.exchange_rate * self.foreign_saving
        factor_bill = times(now.value_added_price, now.value_added)
        factors = times(
            ops.power(now.capital, self.capital_share), ops.power(now.labour, 1 - self.capital_share)
        )
        unit_cost = times(self.added_share, now.value_added_price) + now.composite_price @ self.recipe
        bought = now.composite, now.composite_price
        sold = now.output, times(1 + self.output_rate, now.output_price)

        def spent(pattern, budget):
            return budget * (pattern / pattern.sum()) / now.composite_price

        return {
            "value_added": (now.value_added, times(self.added_share, now.output)),
            "capital": (now.capital, times(self.capital_share, factor_bill) / now.rent),
            "labour": (now.labour, times(1 - self.capital_share, factor_bill)),
            "output": (unit_cost, now.output_price),
            "home": (now.home, self.armington.part(ops, 1, *bought, now.home_price)),
            "exports": (now.exports, self.frontier.part(ops, 0, *sold, now.exchange_rate)),
            "imports": (
                now.imports,
                self.armington.part(ops, 0, *bought, now.exchange_rate * (1 + self.tariff)),
            ),
            "composite": (now.composite, self.armington.total(ops, now.imports, now.home)),
            "private": (now.private, spent(base.private, income - now.private_saving - now.direct_tax)),
            "public": (now.public, spent(base.public, revenue - now.public_saving)),
            "investment": (now.investment, spent(base.investment, saving)),
            "direct_tax": (now.direct_tax, self.direct_rate * income),
            "output_tax": (now.output_tax, times(self.output_rate, times(now.output_price, now.output))),
            "duties": (now.duties, now.exchange_rate * times(self.tariff, now.imports)),
            "private_saving": (now.private_saving, self.private_thrift * income),
            "public_saving": (now.public_saving, self.public_thrift * revenue),
            "rent": (base.capital.sum(), ops.sum(now.capital)),
            "exchange_rate": (ops.sum(now.exports) + self.foreign_saving, ops.sum(now.imports)),
            "value_added_price": (times(self.productivity, factors), now.value_added),
            "output_price": (now.output, self.frontier.total(ops, now.exports, now.home)),
            "home_price": (self.frontier.part(ops, 1, *sold, now.home_price), now.home),
            "composite_price": (
                now.composite,
                now.private + now.public + now.investment + self.recipe @ now.output,
            ),
        }

    def flaw(self, floor, arrays):
        """The conditions' relative residuals. A variable on its floor excuses an excess, as in the model."""
        values, errors = dict(zip(self.benchmark, arrays, strict=True)), []
        for name, (left, right) in self.conditions(np, values).items():
            small = np.abs(self.benchmark[name]) if name in ACCOUNTS else 0
            excess = (left - right) / np.maximum(np.maximum(np.abs(left), np.abs(right)), small)
            bounded = floor is not None and name not in ACCOUNTS
            errors.append(np.abs(np.minimum(values[name] / floor - 1, excess) if bounded else excess))
        return worst(*errors)

    def equilibrium(self):
        base = self.benchmark
        cuts = np.cumsum([np.size(level) for level in base.values()])

        def values(ratios):
            parts = zip(base, np.split(ratios, cuts[:-1]), strict=True)
            return {name: base[name] * part.reshape(np.shape(base[name])) for name, part in parts}

        sizes = [np.abs(left) for left, _ in self.conditions(np, base).values()]

        def residual(ratios):
            sides = zip(self.conditions(np, values(ratios)).values(), sizes, strict=True)
            return np.hstack([(left - right) / size for (left, right), size in sides])

        found = values(root(residual, np.ones(cuts[-1])))
        return found | {"duties": self.conditions(np, found)["duties"][1]}  # exactly zero under free trade


def tariff_reform(rng, wording):
    economy, draft, floor = Economy(rng), Draft(wording), wording.choose(None, FLOOR)
    units = dict.fromkeys(PRICES, draft.price) | dict.fromkeys(ACCOUNTS, draft.money)
    values = {
        name: draft.variable(
            name, np.shape(level), units.get(name, draft.quantity), None if name in ACCOUNTS else floor
        )
        for name, level in economy.benchmark.items()
    }
    for name, sides in economy.conditions(SYMBOLIC, values).items():
        unit = draft.money if name in ACCOUNTS else draft.price if name == "output" else draft.quantity
        draft.market(name, *sides, unit)
    return draft.trial(values, lambda *arrays: economy.flaw(floor, arrays), economy.equilibrium, unique=False)
