"""Problems A.1 to A.18 of Facchinei and Kanzow, "Penalty methods for the solution of generalized Nash
equilibrium problems (with complete test problems)" (2009).

The data and the paper's solutions are second-hand, from github.com/andrespty/GNEProblems. Docstrings say
where that copy is in doubt. A figure's precision is that of the paper's penalty method.
"""

from functools import partial

import numpy as np

from tests.known.games import RIVER_COST, RIVER_CURVATURE, RIVER_EMISSIONS
from tests.stress.published import game_data as data
from tests.stress.published.problem import Chooser, Problem, Unknown, table

FREE = Unknown(lower=-np.inf)


def flat(v):
    return np.hstack(list(vars(v).values()))


def privileged_user(wording):
    """A.1: internet switching, where the buffer does not bind the first user."""

    def choosers(v, op):
        load = v.first + op.sum(v.rest)
        loss = (load - 1) / load
        return {"first": Chooser(loss * v.first), "rest": Chooser(loss * v.rest, [(load - 1) * np.ones(9)])}

    unknowns = {"first": Unknown(lower=0.3, upper=0.5), "rest": Unknown(9, lower=0.01)}
    figure = flat, np.r_[0.29923815, [0.06951128] * 9], 1e-3
    return Problem(unknowns, choosers=choosers, figure=figure, unique=True)


def unlike_users(wording):
    """A.2. Users 2 to 5 have a stationary point at a full buffer, where their payoff is least."""
    lower, upper = np.r_[0.3, [0.01] * 9], np.r_[0.5, [np.inf] * 7, 0.06, 0.05]
    names, fillers = [f"x{i + 1}" for i in range(10)], (4, 5)

    def cost(i, own, load):
        return -own / load * ((1 - load) ** 2 if 1 <= i <= 4 else 1 - load)

    def choosers(v, op):
        x = list(vars(v).values())
        load = op.sum(op.hstack(x))
        limits = [[load - 1] * (i > 0) + [0.99 - load] * (i in fillers) for i in range(10)]
        return {name: Chooser(cost(i, x[i], load), limits[i]) for i, name in enumerate(names)}

    def gain(v):
        x, gains = flat(v), []
        for i in range(1, 5):
            others = x.sum() - x[i]
            tries = np.linspace(max(0.01, 0.99 - others) if i in fillers else 0.01, 1 - others, 1001)
            gains.append(cost(i, x[i], x.sum()) - cost(i, tries, tries + others).min())
        return gains

    unknowns = {name: Unknown(lower=lower[i], upper=upper[i]) for i, name in enumerate(names)}
    return Problem(unknowns, choosers=choosers, gain=gain)


def linear_limits(x, y, z, op):
    return [
        [op.sum(x) + op.sum(y) + op.sum(z) - 20, x[0] + x[1] - x[2] - y[0] + z[1] - 5],
        [y[0] + y[1] - x[1] - x[2] + z[0] - 7],
        [z[1] - x[0] - x[2] + y[0] - 4],
    ]


def curved_limits(x, y, z, op):
    """The copy's last limit subtracts the square that its derivative adds. Adding it is convex."""
    return [
        [op.sum(x) - 20, x[0] + x[1] - x[2] - y[0] + z[1] - 3.7, x[0] ** 4 + z[0] * x[1] - y[0] - 2],
        [y[0] - y[1] - x[1] - x[2] + z[0] - 7, (y[0] - 2) ** 2 + y[1] ** 2 - x[0] ** 2 - 0.75],
        [z[1] - x[0] - x[2] + y[0] - 4, 2 * z[0] ** 2 + (z[1] - 2) ** 2 - y[0] * z[0] - 1.5],
    ]


def quadratic_costs(matrix, constant, blocks, op):
    """The costs whose slopes in each player's own block are `matrix @ everything + constant`."""
    everything, costs, start = op.hstack(blocks), [], 0
    for block in blocks:
        own = slice(start, start := start + block.size)
        rows = matrix[own].copy()
        rows[:, own] /= 2
        costs.append(block @ (rows @ everything + constant[own]))
    return costs


def three_quadratics(slopes, lower, quartic, limits, wording):
    """A.3 to A.6. With `quartic`, rivals' choices add to a player's curvature.

    The solution that the copy quotes for A.6 does not solve the copy's A.6, so some of those data may differ
    from the paper's.
    """

    def choosers(v, op):
        x, y, z = v.x, v.y, v.z
        costs = quadratic_costs(slopes[:, :-1], slopes[:, -1], [x, y, z], op)
        if quartic:
            extra = y**2 @ x[:2] ** 2, z[0] ** 2 * y[0] ** 2, x[0] ** 2 * z[1] ** 2
            costs = [cost + more / 2 for cost, more in zip(costs, extra, strict=True)]
        return dict(zip("xyz", map(Chooser, costs, limits(x, y, z, op)), strict=True))

    sizes = {"x": 3, "y": 2, "z": 2}
    return Problem({name: Unknown(n, lower=lower, upper=10) for name, n in sizes.items()}, choosers=choosers)


def four_quadratics(wording):
    """A.7. The second limit follows the copy's derivative, since its function names one entry twice."""

    def choosers(v, op):
        w, x, y, z = blocks = list(vars(v).values())
        a = table("1 2 -1 3 -4; -1 3 -2 1 3; -2 3 1 -1 -2; 4 -2 -3 -6 5")
        limits = [
            [a[0] @ w + x[1] - 3 * x[2] - 2],
            [a[1] @ x + y[0] - 3 * y[4] + 2 * z[2] - 4],
            [a[2] @ y + w[0] - 4 * z[4] - 4],
            [a[3] @ z + w[0] + w[1] - x[0] - x[1] - 3],
        ]
        costs = quadratic_costs(data.A7, np.zeros(20), blocks, op)
        return dict(zip("wxyz", map(Chooser, costs, limits), strict=True))

    return Problem(dict.fromkeys("wxyz", Unknown(5, lower=1, upper=5)), choosers=choosers)


def degenerate(wording):
    """A.8. The equilibria are (a, 1 - a, 1.5 a), for a from 1/2 to 2/3."""

    def choosers(v, op):
        limits = [v.x + v.y - 1, v.z - v.x - v.y]
        return {
            "x": Chooser(-v.x, limits),
            "y": Chooser((v.y - 0.5) ** 2, limits),
            "z": Chooser((v.z - 1.5 * v.x) ** 2),
        }

    return Problem({"x": Unknown(), "y": Unknown(), "z": Unknown(upper=2)}, choosers=choosers)


def power_allocation(gains, wording):
    """A.9: seven links spend the least power that carries one bit a channel, on average.

    The copy sets the target against each channel's rate; here it is set against their sum.
    """
    links, _, channels = gains.shape

    def choosers(v, op):
        shortfalls = []
        for i in range(links):
            noise = 0.3162**2 + op.sum(op.multiply(gains[i] * (np.arange(links) != i)[:, None], v.x), axis=0)
            rate = op.sum(op.log(1 + op.multiply(gains[i, i], v.x[i]) / noise)) / np.log(2)
            shortfalls.append(channels - rate)
        return {"x": Chooser(op.sum(v.x, axis=1), [op.hstack(shortfalls)])}

    return Problem({"x": Unknown((links, channels))}, choosers=choosers)


def arrow_debreu(firms, owned, utility, wording):
    """A.10: firms, consumers, and a player who sets prices. Profits go to no one."""

    def choosers(v, op):
        excess = op.sum(v.x, axis=0) - op.sum(v.y, axis=0) - owned.sum(axis=0)
        return {
            "p": Chooser(-(v.p @ excess), equations=[op.sum(v.p) - 1]),
            "y": Chooser(-(v.y @ v.p), [op.sum(v.y**2, axis=1) - 10 * np.arange(1, firms + 1)]),
            "x": Chooser(-utility(v.x, op), [v.x @ v.p - owned @ v.p]),
        }

    goods = owned.shape[1]
    unknowns = {"p": Unknown(goods, "1q"), "y": Unknown((firms, goods)), "x": Unknown(owned.shape)}
    return Problem(unknowns, choosers=choosers)


def quadratic_economy(firms, counts, owned, curvatures, bases):
    """Consumers are of two types, and tastes shift with a consumer's number among all the players."""
    types = np.repeat([0, 1], counts)
    slopes = bases[types] + ((1 + types) * (firms + 1 + np.arange(len(types))))[:, None]

    def utility(x, op):
        bent = sum(op.multiply((types == t)[:, None] * np.ones(x.shape), x @ curvatures[t]) for t in (0, 1))
        return op.sum(op.multiply(x, slopes - bent / 2), axis=1)

    return partial(arrow_debreu, firms, owned[types], utility)


def logarithmic_economy(firms, consumers, goods, figures):
    owned, weights, shifts = figures[:, :goods].reshape(3, 2, goods)
    types, number = np.repeat([0, 1], consumers // 2), firms + 1 + np.arange(consumers)[:, None]
    weights, shifts = weights[types] + number, shifts[types] + (2 - types[:, None]) * number

    def utility(x, op):
        return op.sum(op.multiply(weights, op.log(x + shifts)), axis=1)

    return partial(arrow_debreu, firms, owned[types], utility)


def two_targets(wording):
    """A.11."""
    return Problem(
        {"x": FREE, "y": FREE},
        choosers=lambda v, op: {"x": Chooser((v.x - 1) ** 2), "y": Chooser((v.y - 0.5) ** 2)},
        joint=lambda v, op: [v.x + v.y - 1],
        figure=(flat, [0.75002418, 0.25002418], 1e-4),
        unique=True,
    )


def duopoly(wording):
    """A.12."""
    return Problem(
        {"x": Unknown(2, lower=-10, upper=10)},
        choosers=lambda v, op: {"x": Chooser(v.x * (op.sum(v.x) - 16))},
        figure=(flat, 5.33331556, 1e-4),
        unique=True,
    )


def river_basin(wording):
    """A.13, with the data of `tests.known`. The copy has 2.814 for 2.8125, in the limit that is slack."""

    def choosers(v, op):
        margin = 3 - 0.01 * op.sum(v.x) - RIVER_COST - op.multiply(RIVER_CURVATURE, v.x)
        return {"x": Chooser(-op.multiply(margin, v.x))}

    return Problem(
        {"x": Unknown(3)},
        choosers=choosers,
        joint=lambda v, op: [row @ v.x - 100 for row in RIVER_EMISSIONS],
        figure=(flat, [21.14480156, 16.02785327, 2.72597097], 1e-4),
        unique=True,
    )


def like_users(wording):
    """A.14: internet switching. The figure is the symmetric solution (n - 1) / n**2."""
    return Problem(
        {"x": Unknown(10, lower=0.01)},
        choosers=lambda v, op: {"x": Chooser(v.x / op.sum(v.x) * (op.sum(v.x) - 1))},
        joint=lambda v, op: [op.sum(v.x) - 1],
        figure=(flat, 0.09, 0),
        unique=True,
    )


def generators(wording):
    """A.15: three companies, with one, two and three power plants."""
    plants = {  # rows: curvature of cost, its slope at zero, capacity
        "x": table(".04; 2; 80"),
        "y": table(".035 .125; 1.75 1; 80 50"),
        "z": table(".0166 .05 .05; 3.25 3 3; 55 30 40"),
    }

    def choosers(v, op):
        price = 378.4 - 2 * op.sum(op.hstack([v.x, v.y, v.z]))
        return {
            name: Chooser(plants[name][0] @ x**2 / 2 + plants[name][1] @ x - price * op.sum(x))
            for name, x in vars(v).items()
        }

    unknowns = {name: Unknown(rows.shape[1], upper=rows[2]) for name, rows in plants.items()}
    figure = flat, [46.661507, 32.152939, 15.004195, 22.104858, 12.340766, 12.340766], 5e-3
    return Problem(unknowns, choosers=choosers, figure=figure, unique=True)


def capped_oligopoly(cap, outputs, wording):
    """A.16: five Cournot firms under a joint cap."""
    linear, delta = table("10 8 6 4 2; 1.2 1.1 1 .9 .8")

    def choosers(v, op):
        rising = op.multiply(delta / (1 + delta) * 5 ** (-1 / delta), op.power(v.x, 1 + 1 / delta))
        return {"x": Chooser(op.multiply(linear, v.x) + rising - (5000 / op.sum(v.x)) ** (1 / 1.1) * v.x)}

    return Problem(
        {"x": Unknown(5)},
        choosers=choosers,
        joint=lambda v, op: [op.sum(v.x) - cap],
        figure=(flat, outputs, 2e-4),
        unique=True,
    )


def two_joint_limits(wording):
    """A.17."""

    def choosers(v, op):
        a, b = v.x[0], v.x[1]
        return {
            "x": Chooser(a**2 + a * b + b**2 + (a + b) * v.y - 25 * a - 38 * b),
            "y": Chooser(v.y**2 + (a + b - 25) * v.y),
        }

    return Problem(
        {"x": Unknown(2), "y": Unknown()},
        choosers=choosers,
        joint=lambda v, op: [v.x[0] + 2 * v.x[1] - v.y - 14, 3 * v.x[0] + 2 * v.x[1] + v.y - 30],
        figure=(flat, [0.00000737, 11.0000244, 7.9999756], 1e-4),
        unique=True,
    )


def three_nodes(wording):
    """A.18: two companies sell from two plants each, at three nodes whose prices differ by at most one."""
    choke, appetite = table("40 35 32; 500 400 600")

    def prices(v, op):
        return choke - op.multiply(choke / appetite, op.sum(v.x + v.y, axis=0))

    def choosers(v, op):
        margin = prices(v, op) - 15
        return {
            name: Chooser(-op.sum(x @ margin), [op.sum(x, axis=1) - np.array([100, 50])])
            for name, x in vars(v).items()
        }

    def joint(v, op):
        p = prices(v, op)
        return [p[i] - p[j] - 1 for i in range(3) for j in range(3) if i != j]

    return Problem(dict.fromkeys("xy", Unknown((2, 3))), choosers=choosers, joint=joint)


PROBLEMS = {
    "gnep-a1": privileged_user,
    "gnep-a2": unlike_users,
    "gnep-a3": partial(three_quadratics, data.A3, -10, False, linear_limits),
    "gnep-a4": partial(three_quadratics, data.A3, 1, True, linear_limits),
    "gnep-a5": partial(three_quadratics, data.A5, 0, False, linear_limits),
    "gnep-a6": partial(three_quadratics, data.A6, 1, True, curved_limits),
    "gnep-a7": four_quadratics,
    "gnep-a8": degenerate,
    "gnep-a9a": partial(power_allocation, data.A9A),
    "gnep-a9b": partial(power_allocation, data.A9B),
    "gnep-a10a": quadratic_economy(2, [2, 3], *data.A10A),
    "gnep-a10b": logarithmic_economy(4, 20, 5, data.A10B),
    "gnep-a10c": quadratic_economy(6, [15, 15], *data.A10C),
    "gnep-a10d": logarithmic_economy(6, 30, 10, data.A10E),
    "gnep-a10e": logarithmic_economy(7, 40, 12, data.A10E),
    "gnep-a11": two_targets,
    "gnep-a12": duopoly,
    "gnep-a13": river_basin,
    "gnep-a14": like_users,
    "gnep-a15": generators,
    **{f"gnep-a16{letter}": partial(capped_oligopoly, *case) for letter, case in data.A16.items()},
    "gnep-a17": two_joint_limits,
    "gnep-a18": three_nodes,
}
