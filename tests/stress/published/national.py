"""Applied general equilibrium models from the GAMS model library.

stdcge and korcns are square systems, so the pairing of equations with unknowns is ours. With free unknowns
they are held to the published welfare. With the source's floors, a pair may rest on a floor and leave its
equation unmet, so those statements are held only to their conditions.
"""

from functools import partial

import numpy as np

from tests.known.markets import SHOVEN_WHALLEY
from tests.stress.published.problem import Problem, Unknown, table


def shoven_whalley(tax, wording):
    """Shoven and Whalley (1984), from GAMS's two3mcp. The figure is that of `tests.known`."""
    productivity, sigma, labour_share = table("1.5 2; 2 .5; .6 .7")
    weights, markups = (labour_share, 1 - labour_share), (np.ones(2), np.array([1 + tax, 1]))
    owned, tastes, elasticities = table("0 25; 60 0"), table(".5 .5; .3 .7"), (1.5, 0.75)

    def conditions(v, op):
        paid = [v.w[f] * markups[f] for f in range(2)]
        mix = sum(op.multiply(weights[f] ** sigma, op.power(paid[f], 1 - sigma)) for f in range(2))
        index = op.power(mix, 1 / (1 - sigma))
        hired = [
            op.multiply(v.y / productivity, op.power(op.multiply(weights[f], index) / paid[f], sigma))
            for f in range(2)
        ]
        bought = sum(
            v.income[h] * op.multiply(tastes[h], v.p**-e) / (tastes[h] @ v.p ** (1 - e))
            for h, e in enumerate(elasticities)
        )
        return {
            "p": (v.y, bought),
            "w": (owned.sum(axis=0), op.hstack([op.sum(amounts) for amounts in hired])),
            "y": (index / productivity, v.p),
            "income": (v.income, owned @ v.w + tax * v.w[1] * hired[1][0] * np.array([0.4, 0.6])),
        }

    prices = dict.fromkeys("pw", Unknown(2, "pq", 1e-4))
    return Problem(
        prices | {"y": Unknown(2), "income": Unknown(2, "mm")},
        conditions,
        numeraire=("w", np.array([1.0, 0]), 1),
        figure=(lambda v: v.p, SHOVEN_WHALLEY[tax]["p"], 0),
        unique=True,
    )


def unknowns_of(groups, floor):
    """From rows of names, their shape, their units, and whether the source gives them a floor."""
    return {
        name: Unknown(shape, units, floor if floored else -np.inf)
        for names, shape, units, floored in groups
        for name in names.split()
    }


def ces(scale, share, first, second, exponent, op):
    mix = op.multiply(share, op.power(first, exponent)) + op.multiply(1 - share, op.power(second, exponent))
    return op.multiply(scale, op.power(mix, 1 / exponent))


def hosoe(tariffs, floors, wording):
    """Hosoe, Gasawa and Hashimoto's stdcge, with its tariffs or without. The wage is one."""
    inputs = table("21 8; 17 9")
    capital, labour, excise, duty = table("20 30; 15 25; 5 4; 1 2")
    private, public, invested, exports, imports = table("20 30; 19 14; 16 15; 8 4; 13 11")
    added = capital + labour
    output, absorbed = added + inputs.sum(axis=0), private + public + invested + inputs.sum(axis=1)
    home, alpha = output + excise - exports, capital / added
    excise_rate, duty_rate = excise / output, tariffs * duty / imports
    efficiency = added / (capital**alpha * labour ** (1 - alpha))
    import_share = 1 / (1 + np.sqrt(home / imports) / (1 + duty / imports))
    export_share = 1 / (1 + np.sqrt(exports / home))
    blend = absorbed / ces(1, import_share, imports, home, 0.5, np)
    split = output / ces(1, export_share, exports, home, 1.5, np)

    def conditions(v, op):
        times = op.multiply
        income, revenue = capital.sum() * v.rent + labour.sum(), v.tax + op.sum(v.excise) + op.sum(v.duty)
        made = times(efficiency, times(op.power(v.capital, alpha), op.power(v.labour, 1 - alpha)))
        funds = v.saved + v.surplus + 12 * v.exchange

        def bought(share, price):
            return times((times(blend**0.5 * share, v.p) / price) ** 2, v.absorbed)

        def sold(share, price):
            return times((times(split**1.5 * share * (1 + excise_rate), v.p_output) / price) ** -2, v.output)

        return {
            "private": (v.private, private / private.sum() * (income - v.saved - v.tax) / v.p),
            "public": (v.public, public / public.sum() * (revenue - v.surplus) / v.p),
            "invested": (v.invested, invested / invested.sum() * funds / v.p),
            "capital": (v.capital, times(alpha, times(v.p_added, v.added)) / v.rent),
            "labour": (v.labour, times(1 - alpha, times(v.p_added, v.added))),
            "added": (v.added, times(added / output, v.output)),
            "absorbed": (v.absorbed, ces(blend, import_share, v.imports, v.home, 0.5, op)),
            "imports": (v.imports, bought(import_share, times(1 + duty_rate, v.p_imports))),
            "home": (v.home, bought(1 - import_share, v.p_home)),
            "exports": (v.exports, sold(export_share, v.p_exports)),
            "output": (times(added / output, v.p_added) + v.p @ (inputs / output), v.p_output),
            "p": (v.absorbed, v.private + v.public + v.invested + (inputs / output) @ v.output),
            "p_added": (made, v.added),
            "p_output": (v.output, ces(split, export_share, v.exports, v.home, 1.5, op)),
            "p_home": (sold(1 - export_share, v.p_home), v.home),
            "p_exports": (v.p_exports, v.exchange * np.ones(2)),
            "p_imports": (v.p_imports, v.exchange * np.ones(2)),
            "rent": (capital.sum(), op.sum(v.capital)),
            "exchange": (op.sum(v.exports) + 12, op.sum(v.imports)),
            "tax": (v.tax, 23 / 90 * income),
            "saved": (v.saved, 17 / 90 * income),
            "surplus": (v.surplus, 2 / 35 * revenue),
            "excise": (v.excise, times(excise_rate, times(v.p_output, v.output))),
            "duty": (v.duty, times(duty_rate, times(v.p_imports, v.imports))),
        }

    groups = [
        ("private public invested capital labour added absorbed imports home exports", 2, "qq", floors),
        ("output", 2, "qp", floors),
        ("p p_added p_output p_home", 2, "pq", floors),
        ("p_exports p_imports", 2, "pp", floors),
        ("rent exchange", (), "pq", floors),
        ("tax saved surplus", (), "mm", floors),
        ("excise duty", 2, "mm", False),
    ]
    welfare = 25.5084900125 if tariffs else 26.0926343813
    figure = (lambda v: np.prod(v.private ** (private / private.sum()))), welfare, 0
    return Problem(
        unknowns_of(groups, 1e-5), conditions, figure=None if floors else figure, unique=not floors
    )


def korea(floors, wording):
    """Lewis and Robinson's (1986) Korea, from korcns, with the accounting identities substituted.

    The sectors are farming, industry and services. A premium on imports balances trade.
    """
    inputs = table(".12591 .19834 .01407; .10353 .35524 .18954; .02358 .11608 .0839")
    capital_mix = table("0 0 0; .93076 .93774 .9308; .06924 .06226 .0692")
    excise, duty, world = table(".01 .0392 .05; .1 .22751 .08084; .90909 .81466 .92521")
    tastes, basket, allotted = table(".47 .31999 .21001; .33263 .43486 .23251; .13 .29 .58")
    sigma, import_share, blend = table("2 .66 .4; .2482 .05111 .00001; 1.59539 1.34652 1.01839")
    export_share, split = table(".86628 .84602 .82436; 3.85424 3.51886 3.23592")
    efficiency, capital = table(".61447 1.60111 .52019; 657.5754 338.7076 1548.5192")
    public, workers = 141.1519 * np.array([0.02, 0.07, 0.91]), np.array([2515.9, 1565.987, 948.1])
    # Five jobs exist, each in one sector and for one kind of worker.
    alpha, relative_wage = table(".38258 .0674 .53476 .16234 .42326; 1 .5278 1.21879 1.11541 1")
    sector, skill = np.eye(3)[[0, 0, 1, 2, 2]], np.eye(3)[[0, 1, 1, 1, 2]]
    income_tax, thrift, foreign_saving, borrowed = 0.0891, 0.06, 39.1744, 58.759

    def conditions(v, op):
        times, effort = op.multiply, op.power(v.jobs, alpha)
        effort = op.hstack([effort[0] * effort[1], effort[2], effort[3] * effort[4]])
        added, sales, kept = times(v.p_added, v.output), times(v.p_output, v.output), 1 - income_tax
        odds = import_share / (1 - import_share)
        return {
            "private": (times(v.p, v.private), (1 - thrift) * kept * tastes * v.income),
            "built": (times(v.p_capital, v.built), allotted * v.invested),
            "absorbed": (times(v.p, v.absorbed), times(v.p_home, v.home) + times(v.p_imports, v.imports)),
            "output": (v.output, times(efficiency * capital ** (1 - alpha @ sector), effort)),
            "home": (ces(split, export_share, v.exports, v.home, 1.5, op), v.output),
            "used": (v.used, inputs @ v.output),
            "exports": (v.exports / v.home, ((1 / export_share - 1) / v.p_home) ** 2),
            "imports": (v.imports / v.home, op.power(times(odds, v.p_home) / v.p_imports, sigma)),
            "jobs": (times(times(relative_wage, skill @ v.wage), v.jobs), times(alpha, sector @ added)),
            "p": (v.absorbed, v.used + v.private + public + capital_mix @ v.built),
            "p_home": (ces(blend, import_share, v.imports, v.home, 1 - 1 / sigma, op), v.absorbed),
            "wage": (workers, v.jobs @ skill),
            "p_imports": (v.p_imports, times(world, 1 + duty + v.premium)),
            "p_capital": (v.p_capital, v.p @ capital_mix),
            "p_output": (sales, times(v.p_home, v.home) + v.exports),
            "p_added": (v.p_added + v.p @ inputs, times(1 - excise, v.p_output)),
            "income": (v.income, op.sum(added) + borrowed + v.premium * (world @ v.imports)),
            "revenue": (v.revenue, (duty * world) @ v.imports + excise @ sales + income_tax * v.income),
            "surplus": (v.surplus + public @ v.p, v.revenue),
            "saved": (v.saved, thrift * kept * v.income + v.surplus + foreign_saving),
            "invested": (basket @ v.p, 1),
            "premium": (op.sum(v.exports) + foreign_saving + borrowed, world @ v.imports),
        }

    groups = [
        ("private built", 3, "qm", False),
        ("absorbed", 3, "qm", floors),
        ("output home used", 3, "qq", floors),
        ("exports imports", 3, "q1", floors),
        ("jobs", 5, "qm", floors),
        ("p p_home wage", 3, "pq", floors),
        ("p_imports p_capital", 3, "pp", floors),
        ("p_output", 3, "pm", floors),
        ("p_added", 3, "pp", False),
        ("income", (), "mm", floors),
        ("revenue surplus saved", (), "mm", False),
        ("invested", (), "mp", False),
        ("premium", (), "1m", False),
    ]
    figure = (lambda v: np.prod(v.private**tastes)), 339.21, 5e-3
    return Problem(
        unknowns_of(groups, 0.01), conditions, figure=None if floors else figure, unique=not floors
    )


PROBLEMS = {
    "two3mcp": partial(shoven_whalley, 0.0),
    "two3mcp-tax": partial(shoven_whalley, 0.5),
    "stdcge": partial(hosoe, True, False),
    "stdcge-open": partial(hosoe, False, False),
    "stdcge-floors": partial(hosoe, False, True),
    "korcns": partial(korea, False),
    "korcns-floors": partial(korea, True),
}
