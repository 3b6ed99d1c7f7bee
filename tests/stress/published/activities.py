"""Economies of linear activities and CES households. Each comes with a numeraire, and with prices that sum to one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.stress.published.problem import Chooser, Problem, Unknown, table


@dataclass(frozen=True)
class Economy:
    """Rows are activities or households, and columns are goods."""

    net_output: np.ndarray
    owned: np.ndarray
    tastes: np.ndarray
    elasticities: tuple
    numeraire: int = 0
    incomes: tuple | None = None  # in units of the numeraire, where they are known and unique


def mathiesen():
    """Mathiesen (1987), with the data of `tests.known`. Prices are (6, 1, 5)."""
    return Economy(table("1 -1 -1"), table("0 5 3"), table(".9 .1 0"), (1,), 1, (20,))


def kehoe():
    """Kehoe (1985), which has several equilibria. From GAMS's kehomge, as JCGEExamples.jl has it."""
    tastes = table(".52 .4 .04 .04; .86 .1 .02 .02; .5 .2 .2975 .0025; .06 .25 .0025 .6875")
    return Economy(table("6 -1 -4 -1; -1 3 -1 -1"), np.diag([5.0, 5, 40, 40]), tastes, (1,) * 4)


def scarf():
    """Scarf and Hansen (1973), from GAMS's scarfmcp, which fixes an income in place of a price.

    The goods are final capital, nondurables, durables, initial capital, and skilled and unskilled labour.
    """
    net_output = table("""
        4 0 4 -5.3 -2 -1; 4 0 3.5 -5 -1 -6; 1.6 6 0 -2 -2 -3; 1.6 8 0 -2 -4 -1; 1.6 7 0 -2 -1 -8;
        .9 0 0 -1 0 0; 7 0 0 -4 -3 -1; 8 0 0 -5 -2 -8""")
    owned = table("0 0 1 3 5 .1; 0 0 2 .1 .1 7; 0 0 1.5 2 6 .1; 0 0 1 1 .1 8; 0 0 2 6 .1 .5")
    tastes = table("4 2 3.2 0 .2 0; .4 4 1 0 0 .6; 2 2 1.5 0 .5 0; 5 5 4.5 0 0 .2; 3 4 2 0 0 .2")
    return Economy(net_output, owned, tastes / tastes.sum(axis=1, keepdims=True), (1.2, 1.6, 0.8, 0.5, 0.6))


def hansen():
    """Scarf and Hansen (1973), from GAMS's hansmcp. The incomes are those that GAMSPy's example asserts.

    The goods are farm produce, food, textiles, housing services, entertainment, final houses, final capital,
    steel, coal, lumber, initial houses, initial capital, labour and foreign exchange. Twelve domestic
    activities come first, then seven that import and seven that export.
    """
    net_output = table("""
        5 -.9 -.2 -1 0 0 .4 -.2 -1 -.5 0 -.5 -.4 0;     -3.5 5 -.5 -2 0 0 1.3 -.4 -.1 -.4 0 -1.5 -.2 0;
        -.1 -.1 2 -2 0 0 1.2 -.2 -.1 -.3 0 -1.5 -.2 0;  0 0 -.1 2 0 .32 0 -.1 -1 -.3 -.4 -.1 -.02 0;
        -.7 -.8 -.1 -2 4 0 0 0 0 0 0 -.1 -.4 0;         0 0 -.8 -.4 0 .8 1.1 -1 0 -3 0 -1.5 -.3 0;
        0 0 -.4 -1.8 0 0 6 -2 -.2 -.2 0 -2.5 -.1 0;     0 0 -.1 -1.6 0 0 1.8 2 -1 -.2 0 -2.5 -.1 0;
        0 0 -.1 -.8 0 0 1.2 -.5 2 -.5 0 -1.5 -.4 0;     0 0 -.1 -.2 0 0 .4 -.2 -.2 1 0 -.5 -.4 0;
        0 0 0 0 0 0 .9 0 0 0 0 -1 0 0;                  0 0 0 0 0 .36 0 0 0 0 -.4 0 0 0;
        1 0 0 -.4 0 0 0 0 0 0 0 -.2 -.04 -.5;           0 1 0 -.2 0 0 0 0 0 0 0 -.1 -.02 -.4;
        0 0 1 -.2 0 0 0 0 0 0 0 -.1 -.02 -.8;           0 0 0 -.4 0 0 1 0 0 0 0 -.2 -.04 -1.2;
        0 0 0 -.4 0 0 0 1 0 0 0 -.2 -.04 -.6;           0 0 0 -.4 0 0 0 0 1 0 0 -.2 -.04 -.7;
        0 0 0 -.4 0 0 0 0 0 1 0 -.2 -.04 -.4;           -1 0 0 -.2 0 0 0 0 0 0 0 -.2 -.04 .5;
        0 -1 0 -.2 0 0 0 0 0 0 0 -.1 -.02 .4;           0 0 -1 -.2 0 0 0 0 0 0 0 -.1 -.02 .8;
        0 0 0 -.4 0 0 -1 0 0 0 0 -.2 -.04 1.2;          0 0 0 -.4 0 0 0 -1 0 0 0 -.2 -.04 .6;
        0 0 0 -.4 0 0 0 0 -1 0 0 -.2 -.04 .7;           0 0 0 -.4 0 0 0 0 0 -1 0 -.2 -.04 .4""")
    owned = table("2 3 .6; .4 2 .8; 0 0 1; .8 7.5 .6") @ np.eye(3, 14, 10)
    tastes = table("1 2 1 1 1 3 1; 2 2 1 1 1 1 2; 3 2 3 1 1 0 0; 1 2 1 1 1 1 3") @ np.eye(7, 14) / 10
    incomes = 5.1549387635, 2.8275348345, 0.5875814317, 8.5599675080
    return Economy(net_output, owned, tastes, (1,) * 4, 0, incomes)


def activity_analysis(economy, on_simplex, wording):
    """As conditions, incomes are unknowns. By payoffs, each household's purchases of what it likes are."""
    by_payoffs, (count, goods) = wording.choose(False, True), economy.net_output.shape
    made, used = np.maximum(economy.net_output, 0), np.maximum(-economy.net_output, 0)
    households = [
        (f"c{h}", np.eye(goods)[tastes > 0], tastes[tastes > 0], economy.elasticities[h])
        for h, tastes in enumerate(economy.tastes)
    ]

    def conditions(v, op):
        worth, bought, pairs = economy.owned @ v.p, 0, {}
        for h, (name, liked, shares, elasticity) in enumerate(households):
            prices = v.p[liked.argmax(axis=1)]
            if elasticity == 1:
                per_income = shares / prices
            else:
                per_income = op.multiply(shares, prices**-elasticity) / (shares @ prices ** (1 - elasticity))
            if by_payoffs:
                pairs[name] = getattr(v, name), worth[h] * per_income
            bought = bought + (getattr(v, name) if by_payoffs else v.income[h] * per_income) @ liked
        if not by_payoffs:
            pairs["income"] = v.income, worth
        supply = economy.owned.sum(axis=0) + v.y @ made
        return {"p": (supply, v.y @ used + bought), "y": (used @ v.p, made @ v.p), **pairs}

    def choosers(v, op):
        agents = {"y": Chooser(-op.multiply(economy.net_output @ v.p, v.y))}
        for owned, (name, liked, shares, elasticity) in zip(economy.owned, households, strict=True):
            c, rho = getattr(v, name), 1 - 1 / elasticity
            utility = shares ** (1 / elasticity) @ op.power(c, rho) / rho if rho else shares @ op.log(c)
            agents[name] = Chooser(-utility, [(liked @ v.p) @ c - owned @ v.p])
        return agents

    unknowns = {"p": Unknown(goods, "pq"), "y": Unknown(count)}
    if by_payoffs:
        unknowns |= {name: Unknown(len(shares)) for name, _, shares, _ in households}
    else:
        unknowns["income"] = Unknown(len(households), "mm", -np.inf)
    figure = (lambda v: economy.owned @ v.p / v.p[economy.numeraire]), economy.incomes, 0
    return Problem(
        unknowns,
        conditions,
        choosers,
        numeraire=("p", np.ones(goods) if on_simplex else np.eye(goods)[economy.numeraire], 1),
        figure=figure if economy.incomes else None,
        unique=bool(economy.incomes),
    )


ECONOMIES = {"mathiesen": mathiesen(), "kehomge": kehoe(), "scarfmcp": scarf(), "hansmcp": hansen()}
PROBLEMS = {
    name + suffix: partial(activity_analysis, economy, bool(suffix))
    for name, economy in ECONOMIES.items()
    for suffix in ("", "-sum")
}
