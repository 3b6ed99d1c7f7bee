"""Models in which a tolerance could hide a wrong point, each with its answer in closed form and some wrong points."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

import eqprog as ep


class Trap(NamedTuple):
    model: ep.Model
    right: dict
    wrong: list


def alone(controls, constraints=(), **aim):
    return ep.Model([ep.Player("Ann", controls, constraints=constraints, **aim)])


def amount(name, shape=()):
    return cp.Variable(shape, nonneg=True, name=name)


def ces_hiring(elasticity):
    """The marginal product of labour is its share at 1, and that is the wage."""
    labour, rho = amount("labour"), 1 - 1 / elasticity
    model = alone(labour, maximize=(0.2 * labour**rho + 0.8) ** (1 / rho) - 0.2 * labour)
    return Trap(model, {"labour": 1.0}, [{"labour": wrong} for wrong in (1.001, 0.5, 26.0, 300.0)])


def merit_order(penalty, side=None):
    """Plants fill up from the cheapest. The marginal one, at 7, leaves a shortfall of 7 / (2 × penalty)."""
    g = cp.Variable(3, bounds=[0, 60], name="g")
    sides = {
        None: [],
        "loose": [cp.sum_largest(g, 2) <= 900],
        "eigenvalue": [cp.lambda_max(cp.diag(g)) <= 900],
    }
    cost = np.array([4, 7, 11]) @ g + penalty * cp.square(80 - cp.sum(g))
    wrong = [[60, 0, 20], [20, 60, 0], [80 / 3] * 3, [59, 21, 0]]
    right = [60, 20 - 3.5 / penalty, 0]
    return Trap(alone(g, sides[side], minimize=cost), {"g": right}, [{"g": point} for point in wrong])


def merit_order_with_an_eigenvalue(penalty):
    """As above, where the largest eigenvalue of diag(g) sets the capacity."""
    g = amount("g", 3)
    cost = np.array([4, 7, 11]) @ g + penalty * cp.square(80 - cp.sum(g))
    model = alone(g, [cp.lambda_max(cp.diag(g)) <= 60], minimize=cost)
    wrong = [[60, 0, 20], [60, 0, 20 - 5.5 / penalty], [20, 60, 0]]
    return Trap(model, {"g": [60, 20 - 3.5 / penalty, 0]}, [{"g": point} for point in wrong])


def faint_saddle(penalty):
    """Along the valley a = b the cost is −a² / 100, so the origin is its worst point."""
    a, b = (cp.Variable(bounds=[0, 1], name=name) for name in "ab")
    model = alone([a, b], minimize=penalty * cp.square(a - b) - a * b / 100)
    return Trap(model, {"a": 1, "b": 1}, [{"a": 0, "b": 0}])


def cara_saver(wealth):
    """Marginal utilities are equal where the first good exceeds the second by log 3."""
    c = amount("c", 2)
    model = alone(c, [cp.sum(c) <= wealth], maximize=-3 * cp.exp(-c[0]) - cp.exp(-c[1]))
    right = wealth / 2 + np.log(3) / 2 * np.array([1, -1])
    return Trap(model, {"c": right}, [{"c": right - wealth / 10}, {"c": right + [0.1, -0.1]}])


def reservoir(stock):
    """Six units may be drawn in all, and the benefit of each period's draw is the same and concave."""
    draw, left = amount("draw", 3), cp.Variable(3, name="left")
    rules = [left == stock - cp.cumsum(draw), left >= stock - 6]
    model = alone([draw, left], rules, maximize=cp.sum(12 * draw - draw**2))
    points = [{"draw": d, "left": stock - np.cumsum(d)} for d in ([2, 2, 2], [6, 6, 6], [1, 2, 3], [1, 1, 1])]
    return Trap(model, points[0], [*points[1:], {"draw": [6, 6, 6], "left": points[0]["left"]}])


def shifted_duopoly(origin, constant=0.0):
    """Cournot's duopoly with the price 12 − total, in outputs that are measured from another origin."""
    a, b = (cp.Variable(name=name) for name in "ab")
    price = 12 - (a - origin) - (b - origin)
    players = [ep.Player(x.name().upper(), x, maximize=price * (x - origin) + constant) for x in (a, b)]
    points = [{"a": origin + x, "b": origin + y} for x, y in ((4, 4), (4.5, 4), (3, 3), (6, 3))]
    return Trap(ep.Model(players), points[0], points[1:])


def shift_under_a_constant(origin):
    x = cp.Variable(name="x")
    model = alone(x, minimize=(3 * (x - origin) + origin) + cp.square(x - origin))
    return Trap(model, {"x": origin - 1.5}, [{"x": origin}, {"x": origin - 20}])


def shifted_inequality(origin):
    """The field x − origin − 1 has its zero one step from the origin."""
    x = cp.Variable(name="x")
    return Trap(ep.variational_inequality(x, x - origin - 1), {"x": origin + 1}, [{"x": origin + 3}])


def shifted_rotation(origin):
    x = cp.Variable(2, name="x")
    model = ep.variational_inequality(x, np.array([[1, 2], [-2, 1]]) @ (x - origin) - np.array([3, -1]))
    return Trap(model, {"x": [origin + 1] * 2}, [{"x": [origin + 3, origin]}])


def unequal_firms(size):
    """The price is 2 × size + 1 − total, and the small firm's cost is size − 1."""
    q = amount("q", 2)
    firms = ep.Players("f", q, maximize=cp.multiply(2 * size + 1 - cp.sum(q) - np.array([0, size - 1]), q))
    return Trap(ep.Model([firms]), {"q": [size, 1]}, [{"q": [size + 0.5, 0]}, {"q": [size - 0.5, 2]}])


def small_taker_beside_a_large_one(size):
    """The firm makes whatever is demanded at its cost of 5, and any other price makes it stop or never stop."""
    q, y, p = amount("q"), amount("y"), amount("p")
    agents = [
        ep.Player("firm", q, maximize=(p - 5) * q),
        ep.Player("farm", y, maximize=(p - 4) * y - y**2 / 2),
        ep.Market("good", p, supply=q + y, demand=size - p),
    ]
    wrong = [{"q": size - 6 - 2 * d, "y": 1 + d, "p": 5 + d} for d in (1e-3, -1e-3)]
    return Trap(ep.Model(agents), {"q": size - 6, "y": 1, "p": 5}, [*wrong, {"q": size - 7, "y": 2, "p": 5}])


def shifted_price(origin, floor):
    """Supply is the price and demand is 6 less the price, which is quoted from another origin."""
    q, p = amount("q"), cp.Variable(bounds=[origin if floor else None, None], name="p")
    farm = ep.Player("farm", q, maximize=(p - origin) * q - q**2 / 2)
    model = ep.Model([farm, ep.Market("good", p, supply=q, demand=6 - (p - origin))])
    return Trap(model, {"q": 3, "p": origin + 3}, [{"q": q, "p": origin + q} for q in (2, 3.5)])


def free_good_with_a_shifted_price(origin):
    """The good is in excess, so its price is on the floor, and the buyer takes all that it can use."""
    q, p = cp.Variable(bounds=[0, 2], name="q"), cp.Variable(bounds=[origin, None], name="p")
    agents = [ep.Player("buyer", q, maximize=q - (p - origin) * q), ep.Market("good", p, supply=5, demand=q)]
    return Trap(ep.Model(agents), {"q": 2, "p": origin}, [{"q": 1, "p": origin}, {"q": 2, "p": origin + 0.5}])


def loose_bound(cap):
    x = cp.Variable(2, bounds=[0, cap], name="x")
    model = alone(x, minimize=x[0] + cp.square(x[1] - 2))
    return Trap(model, {"x": [0, 2]}, [{"x": [-1, 2]}, {"x": [1, 2]}, {"x": [0, 2.01]}])


def long_discounting(periods):
    """With logarithmic utility each period gets its share of the discount factors."""
    c, weights = amount("c", periods), 0.8 ** np.arange(periods)
    right = weights / weights.sum()
    swapped = np.append(right[:-2], right[:-3:-1])
    return Trap(alone(c, [cp.sum(c) <= 1], maximize=weights @ cp.log(c)), {"c": right}, [{"c": swapped}])


def faint_entry(productivity):
    """Under decreasing returns some output always pays: each input is (productivity / 4)²."""
    inputs, y = amount("inputs", 2), amount("y")
    technology = y <= productivity * cp.geo_mean(cp.hstack([inputs, 1.0]), [1, 1, 2])
    each = (productivity / 4) ** 2
    right = {"inputs": [each, each], "y": productivity * each**0.5}
    model = alone([inputs, y], [technology], maximize=y - cp.sum(inputs))
    return Trap(model, right, [{"inputs": [0, 0], "y": 0}])


def small_venture_of_a_giant(size):
    """Land is worth 1 in the giant's main use. The venture's inputs are 1 each, where a quarter of 8 pays for both."""
    inputs, main = amount("inputs", 2), amount("main")
    venture = 8 * cp.geo_mean(cp.hstack([inputs, 1.0]), [1, 1, 2]) - cp.sum(inputs)
    model = alone([inputs, main], [cp.sum(inputs) + main <= size], maximize=venture + main)
    return Trap(model, {"inputs": [1, 1], "main": size - 2}, [{"inputs": [0, 0], "main": size}])


def game_with_a_constant(constant):
    """Each side makes the other indifferent."""
    goals = np.array([[0.5, 0.9], [0.8, 0.6]])
    model = ep.finite_game({"kick": constant + goals, "keep": constant - goals})
    points = [
        {"kick": [k, 1 - k], "keep": [g, 1 - g]} for k, g in ((1 / 3, 0.5), (0.5, 0.5), (1, 1), (0.3, 0.5))
    ]
    return Trap(model, points[0], points[1:])


def duopoly_at_a_high_level(level, idle):
    """Price and cost share a level, which cancels. The `idle` term has no bearing on the answer."""
    q = amount("q", 2)
    fines = {"fine": cp.pos(q - 50), "norm": 1e-9 * cp.norm(cp.vstack([q, np.ones(2)]), axis=0)}
    profit = cp.multiply(level + 12 - cp.sum(q), q) - level * q - fines[idle]
    return Trap(
        ep.Model([ep.Players("f", q, maximize=profit)]), {"q": [4, 4]}, [{"q": [0, 0]}, {"q": [1, 9]}]
    )


def light_traffic(cars):
    """The roads differ only in capacity, so they fill alike, though the delay is tiny beside the free-flow time."""
    flow, capacity = amount("flow", 2), np.array([2000, 1000])
    model = ep.variational_inequality(flow, 10 + 1.5 * (flow / capacity) ** 4, [cp.sum(flow) == cars])
    return Trap(model, {"flow": cars * capacity / 3000}, [{"flow": [cars, 0]}, {"flow": [cars / 2] * 2}])


def fair_insurance(wealth):
    cover = amount("cover")
    utility = 0.1 * cp.log(wealth - 100 + 0.9 * cover) + 0.9 * cp.log(wealth - 0.1 * cover)
    return Trap(alone(cover, maximize=utility), {"cover": 100}, [{"cover": 0}, {"cover": 90}])


def giant_at_capacity(capacity):
    """The giant wants all of its capacity, so only the small firm and the buyers can clear the market."""
    x, y, p = amount("x"), amount("y"), amount("p")
    agents = [
        ep.Player("giant", x, maximize=(p - 10) * x, constraints=[x <= capacity]),
        ep.Player("small", y, maximize=p * y - y**2 / 2),
        ep.Market("good", p, supply=x + y, demand=capacity + 100 - p),
    ]
    right, wrong = ({"x": capacity, "y": price, "p": price} for price in (50, 80))
    return Trap(ep.Model(agents), right, [wrong])


def idle_industry(price):
    """Under constant returns the unit cost is 2, so at a lower price nothing is made."""
    inputs = amount("inputs", 2)
    model = alone(inputs, maximize=price * cp.geo_mean(inputs) - cp.sum(inputs))
    return Trap(model, {"inputs": [0, 0]}, [{"inputs": [1e-3, 1e-3]}, {"inputs": [1, 0]}])


def idle_plant_beside_a_busy_one(size):
    """The first plant's unit cost is 2.2 at a price of 2. The second stops where its marginal product is the wage."""
    labour, capital, wage = amount("labour", 2), amount("capital"), cp.Parameter(value=1.21)
    revenue = 2 * cp.geo_mean(cp.hstack([labour[0], capital])) + 1.21 * size * cp.log(labour[1])
    bill = wage * cp.sum_squares(cp.sum(labour)) / (2 * size)
    model = alone([labour, capital], maximize=revenue - bill - capital)
    return Trap(model, {"labour": [0, size], "capital": 0}, [{"labour": [1, size], "capital": 1}])


def touching_discs(radius):
    """The discs share one point, at which no multipliers exist."""
    x = cp.Variable(2, name="x")
    discs = [cp.sum_squares(x - [centre, 1]) <= radius**2 for centre in (0, 2 * radius)]
    return Trap(alone(x, discs, maximize=x[1]), {"x": [radius, 1]}, [{"x": [radius, 1 + radius / 10]}])


def budget_tangent_to_a_floor(income):
    """Only the equal split is affordable and reaches the floor on utility."""
    c = amount("c", 2)
    model = alone(c, [cp.sum(c) <= income, cp.geo_mean(c) >= income / 2], maximize=c[0])
    return Trap(model, {"c": [income / 2] * 2}, [{"c": [0.6 * income, 0.4 * income]}])


def group_penalty(count, margin):
    """The penalty on the norm outweighs the pull of the aims by this factor, so nothing is chosen."""
    x, aims = cp.Variable(count, name="x"), np.arange(count) % 3 - 1.0
    model = alone(x, minimize=cp.sum_squares(x - aims) / 2 + margin * np.linalg.norm(aims) * cp.norm(x))
    return Trap(model, {"x": 0 * aims}, [{"x": aims / 100}])


def ball_without_room(count):
    x = cp.Variable(count, name="x")
    model = alone(x, [cp.norm(x) <= 0], maximize=cp.sum(x))
    return Trap(model, {"x": np.zeros(count)}, [{"x": np.full(count, 1e-3)}])


def margin_of_rounding(origin):
    """The margin is zero but for the rounding of a rival's shifted choice, so the least move is best."""
    a, b = cp.Variable(name="a"), cp.Variable(name="b")
    players = [
        ep.Player("A", a, minimize=(a - origin - 0.1) ** 2),
        ep.Player("B", b, maximize=(0.1 - (a - origin)) * b - b**2),
    ]
    return Trap(ep.Model(players), {"a": origin + 0.1, "b": 0}, [{"a": origin + 0.1, "b": 0.01}])


def flat_bottom(power):
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    model = alone([x, y], minimize=x**power + (y - 1) ** 2)
    return Trap(model, {"x": 0, "y": 1}, [{"x": 0.01, "y": 1}])


TRAPS = [
    *((ces_hiring, elasticity) for elasticity in (0.9, 0.97, 1.04)),
    *((merit_order, penalty) for penalty in (1e3, 1e7, 1e10)),
    *((merit_order, 1e8, side) for side in ("loose", "eigenvalue")),
    *((merit_order_with_an_eigenvalue, penalty) for penalty in (1e2, 1e7, 1e9)),
    *((cara_saver, wealth) for wealth in (10, 300, 900)),
    *((reservoir, stock) for stock in (1e2, 1e7, 1e10)),
    *((shifted_duopoly, origin) for origin in (0, 1e5, 1e9)),
    (shifted_duopoly, 0, 1e13),
    *((shift_under_a_constant, origin) for origin in (1e3, 1e9)),
    *((shifted_inequality, origin) for origin in (0, 1e9)),
    *((shifted_rotation, origin) for origin in (0, 1e9)),
    *((faint_saddle, penalty) for penalty in (1e4, 1e12, 1e15)),
    *((unequal_firms, size) for size in (1e3, 1e6)),
    *((small_taker_beside_a_large_one, size) for size in (1e2, 1e8)),
    *((shifted_price, origin, floor) for origin in (0, -1e7, 1e9) for floor in (False, True)),
    *((free_good_with_a_shifted_price, origin) for origin in (0, -1e7, 1e9)),
    *((loose_bound, cap) for cap in (10, 1e12)),
    *((long_discounting, periods) for periods in (20, 150)),
    *((faint_entry, productivity) for productivity in (1, 1e-4, 1e-12, 1e-30)),
    *((small_venture_of_a_giant, size) for size in (10, 1e8)),
    *((game_with_a_constant, constant) for constant in (0, 1e7)),
    *((duopoly_at_a_high_level, 1e8, idle) for idle in ("fine", "norm")),
    *((light_traffic, cars) for cars in (100, 3000)),
    *((fair_insurance, wealth) for wealth in (1e3, 1e8)),
    *((giant_at_capacity, capacity) for capacity in (1, 1e9)),
    *((idle_plant_beside_a_busy_one, size) for size in (40, 1e4)),
    (idle_industry, 1.9),
    *((touching_discs, radius) for radius in (1, 1e3)),
    *((budget_tangent_to_a_floor, income) for income in (2, 5e4)),
    *((group_penalty, count, margin) for count in (3, 30) for margin in (1.0001, 3)),
    (ball_without_room, 10),
    (margin_of_rounding, 1e7),
    *((flat_bottom, power) for power in (4, 8)),
]
