"""Partial equilibria on transport networks, from the GAMS model libraries."""

from functools import partial

import numpy as np

from tests.stress.published.problem import Chooser, Problem, Unknown, table

# Harker's network. Rows: an arc's tail and head, and its cost per unit, kappa + nu * flow**2.
TAIL, HEAD, KAPPA, NU = table("""
    0 0 1 2 3 3 3 4 4 4 5 5 5 5; 3 4 5 5 0 4 5 0 3 5 1 2 3 4;
    1 2 3 1 2 1 1 3 2 1 2 2 1 3; .5 .2 .3 .4 .3 .1 .1 .5 .2 1 .25 .2 .9 .8""")
LEAVES, ENTERS, REGIONS = np.eye(6)[TAIL.astype(int)], np.eye(6)[HEAD.astype(int)], np.eye(3, 6)
# The regions' marginal costs are alpha + 2 beta y, and their inverse demands rho - eta d.
ALPHA, BETA, RHO, ETA = table("1 2 1.5; .5 .4 .3; 19 27 30; .2 .01 .3")


def price_takers(conditions, names):
    """For activities of constant returns: a player for each name, who earns its conditions' margins."""

    def choosers(v, op):
        pairs = conditions(v, op)
        return {n: Chooser(op.sum(op.multiply(pairs[n][0] - pairs[n][1], getattr(v, n)))) for n in names}

    return choosers


def dantzig(elastic, wording):
    """GAMS's transmcp: fixed demands, or elastic ones with the freight from Seattle to Chicago halved."""
    freight = 0.09 * table("2.5 1.7 1.8; 2.5 1.8 1.4")
    usual, base, elasticity = freight.min(axis=0), np.array([325.0, 300, 275]), np.array([1.5, 1.2, 2])
    if elastic:
        freight[0, 1] /= 2

    def conditions(v, op):
        demand = op.multiply(base, op.power(usual / v.p, elasticity)) if elastic else base
        return {
            "p": (op.sum(v.x, axis=0), demand),
            "w": (np.array([350.0, 600]), op.sum(v.x, axis=1)),
            "x": (v.w[:, None] @ np.ones((1, 3)) + freight, np.ones((2, 1)) @ v.p[None, :]),
        }

    unknowns = {"p": Unknown(3, "pq"), "w": Unknown(2, "pq"), "x": Unknown((2, 3))}
    return Problem(unknowns, conditions, price_takers(conditions, ["x"]), unique=True)


def takayama_judge(wording):
    """GAMS's spatequ: two goods in three regions. As there, cross terms multiply a good's own price."""
    tails, heads = np.eye(3)[[0, 0, 1, 1, 2, 2]], np.eye(3)[[1, 2, 0, 2, 0, 1]]
    freight = table("2 3; 2 3; 2 3; 1 2; 2 3; 1 2")

    def conditions(v, op):
        demand = table("200 300; 100 200; 160 250") + op.multiply(1 - table("10 10; 5 20; 8 10"), v.p)
        supply = table("-50 -60; -50 -60; -50 -60") + op.multiply(0.5 + table("10 15; 20 25; 10 15"), v.p)
        return {
            "p": (v.made + heads.T @ v.x, v.used + tails.T @ v.x),
            "x": (tails @ v.p + freight, heads @ v.p),
            "used": (demand, v.used),
            "made": (supply, v.made),
        }

    amounts = dict.fromkeys(["used", "made"], Unknown((3, 2), "qq", -np.inf))
    unknowns = {"p": Unknown((3, 2), "pq"), "x": Unknown((6, 2)), **amounts}
    return Problem(unknowns, conditions, price_takers(conditions, ["x"]), unique=True)


def harker(monopoly, owns_network, wording):
    """Harker (1986), from GAMS's harkmcp. An owner of the network counts the congestion that it causes."""
    markup, congestion = monopoly * ETA, (3 if owns_network else 1) * NU

    def conditions(v, op):
        return {
            "d": (v.p + op.multiply(ETA, v.d), RHO),
            "p": (v.x, v.d),
            "x": (REGIONS @ v.c + op.multiply(markup, v.x), v.p),
            "y": (ALPHA + op.multiply(2 * BETA, v.y), REGIONS @ v.c),
            "t": (LEAVES @ v.c + KAPPA + op.multiply(congestion, v.t**2), ENTERS @ v.c),
            "c": (v.y @ REGIONS + v.t @ ENTERS, v.x @ REGIONS + v.t @ LEAVES),
        }

    def choosers(v, op):
        carriage = (LEAVES - ENTERS) @ v.c + KAPPA + op.multiply(congestion / 3, v.t**2)
        return {
            "d": Chooser(op.multiply(v.p - RHO + op.multiply(ETA / 2, v.d), v.d)),
            "y": Chooser(op.multiply(ALPHA + op.multiply(BETA, v.y) - REGIONS @ v.c, v.y)),
            "t": Chooser(op.multiply(carriage, v.t)),
        }

    unknowns = dict.fromkeys("dxy", Unknown(3)) | {"t": Unknown(14)}
    unknowns |= {"p": Unknown(3, "pq"), "c": Unknown(6, "pq")}
    return Problem(unknowns, conditions, choosers, unique=True)


def harker_oligopoly(wording):
    """The last model of harkmcp: a Cournot firm in each region. Rows of x, t and c are the firms'."""
    each = np.ones((3, 1))

    def conditions(v, op):
        freight = each @ (KAPPA + op.multiply(NU, v.flow**2))[None, :]
        at_home = op.multiply(v.y[:, None] @ np.ones((1, 6)), REGIONS)
        return {
            "d": (v.p + op.multiply(ETA, v.d), RHO),
            "p": (op.sum(v.x, axis=0), v.d),
            "x": (v.c @ REGIONS.T + v.x @ np.diag(ETA), each @ v.p[None, :]),
            "y": (ALPHA + op.multiply(2 * BETA, v.y), op.sum(op.multiply(v.c, REGIONS), axis=1)),
            "t": (v.c @ LEAVES.T + freight, v.c @ ENTERS.T),
            "c": (at_home + v.t @ ENTERS, v.x @ REGIONS + v.t @ LEAVES),
            "flow": (v.flow, op.sum(v.t, axis=0)),
        }

    unknowns = {"d": Unknown(3), "x": Unknown((3, 3)), "y": Unknown(3), "t": Unknown((3, 14))}
    unknowns |= {"p": Unknown(3, "pq"), "c": Unknown((3, 6), "pq"), "flow": Unknown(14, "qq")}
    return Problem(unknowns, conditions, price_takers(conditions, ["t"]), unique=True)


def pies(wording):
    """Hogan's (1975) energy model, from the GAMS statement of MCPLIB's pies.

    Two coal fields and two oil fields produce in steps, using capital and steel. Crude passes through two
    refineries. Two regions buy coal, light oil and heavy oil, whose prices run in that order.
    """
    field = np.eye(4)[[0, 0, 0, 1, 1, 1, 2, 2, 3, 3]]
    cost, capacity = table("5 6 8 4 5 7 1 1.5 1.25 1.5; 300 300 400 200 300 600 1100 1200 1300 1100")
    needs = table("1 5 10 1 5 6 0 10 0 15; 1 2 3 1 4 5 0 4 0 2")
    # Stocks: the four fields', then the refineries' light oil, then their heavy oil.
    source, buyer = (
        np.eye(8)[np.repeat([0, 1, 4, 5, 6, 7], 2)],
        np.eye(6)[[0, 1, 0, 1, 2, 3, 2, 3, 4, 5, 4, 5]],
    )
    freight = np.array([1, 2.5, 0.75, 2.75, 1, 1.2, 1, 1.5, 1, 1.2, 1, 1.5])
    crude, refining = np.eye(8)[[2, 2, 3, 3]], np.array([2, 3, 4, 2]) + np.tile([6.5, 5], 2)
    yields = np.tile(table("0 0 0 0 .6 0 .4 0; 0 0 0 0 0 .5 0 .5"), (2, 1))
    field = field @ np.eye(4, 8)
    base, usual = np.repeat(table("1000 1200 1000; 12 16 12"), 2, axis=1)
    elasticities = np.repeat(table("-.75 .1 .2; .1 -.5 .2; .2 .1 -.5"), 2, axis=0)

    def conditions(v, op):
        demand, relative = base, v.p / usual
        for fuel in range(3):
            prices = relative[2 * fuel + np.arange(6) % 2]
            demand = op.multiply(demand, op.power(prices, elasticities[:, fuel]))
        return {
            "p": (v.shipped @ buyer, demand),
            "mined": (cost + v.rent @ needs, field @ v.worth),
            "refined": (refining + crude @ v.worth, yields @ v.worth),
            "shipped": (freight + source @ v.worth, buyer @ v.p),
            "worth": (v.mined @ field + v.refined @ yields, v.refined @ crude + v.shipped @ source),
            "rent": (np.array([35000.0, 12000]), needs @ v.mined),
        }

    activities = {"mined": Unknown(10, upper=capacity), "refined": Unknown(4), "shipped": Unknown(12)}
    prices = {"p": Unknown(6, "pq", 0.1), "worth": Unknown(8, "pq", -np.inf), "rent": Unknown(2, "pq")}
    return Problem(prices | activities, conditions, price_takers(conditions, activities))


PROBLEMS = {
    "transmcp": partial(dantzig, False),
    "transmcp-flex": partial(dantzig, True),
    "spatequ": takayama_judge,
    "harkmcp": partial(harker, False, False),
    "harkmcp-mono1": partial(harker, True, True),
    "harkmcp-mono2": partial(harker, True, False),
    "harkmcp-oligo": harker_oligopoly,
    "pies": pies,
}
