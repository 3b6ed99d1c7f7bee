"""The shapes of one player's problem. Each draws its answer first, and then the data that make it best."""

import numpy as np

from tests.stress.planted.draft import decade, pick


def amounts(rng, count):
    return rng.uniform(0.5, 2, count)


def swap(rng, prices):
    """A change in two entries that costs nothing at these prices."""
    first = rng.integers(len(prices) - 1)
    change = np.zeros(len(prices))
    change[first : first + 2] = prices[first + 1], -prices[first]
    return change * pick(rng, 1, -1)


def budget(block, z, prices):
    cost = prices @ z.answer
    block.limit(lambda m, v: (prices @ v[z], cost), equal=block.rng.random() < 0.25)
    block.moves |= {"reallocated": swap(block.rng, prices), "unspent": -z.answer}


def ces(rng, z, shares, fixed=0.0):
    """A CES aggregate near an elasticity of 1, its gradient at the answer, and its name."""
    rho = pick(rng, 1, -1) / pick(rng, 2, 4, 9, 19, 49, 99, 499)
    plain = rng.random() < 0.5  # CVXPY's own power is exact only for a simple fraction.
    rho *= 1 if plain else rng.uniform(0.8, 1.2)
    gradient = (shares @ z.answer**rho + fixed) ** (1 / rho - 1) * shares * z.answer ** (rho - 1)

    def aggregate(m, v):
        if plain:
            return (shares @ v[z] ** rho + fixed) ** round(1 / rho)
        return m.power(shares @ m.power(v[z], rho) + fixed, 1 / rho)

    return aggregate, gradient, f"CES rho {rho:.3g}"


def cobb_douglas(rng, z, shares, fixed=0.0):
    def aggregate(m, v):
        product = m.power(v[z][0], shares[0])
        for k in range(1, len(shares)):
            product = product * m.power(v[z][k], shares[k])
        return product

    return aggregate, np.prod(z.answer**shares) * shares / z.answer, "Cobb-Douglas"


def crra(rng, z, shares):
    aversion = pick(rng, 1, 1, 0.5, 0.99, 1.01, 2, 5)

    def utility(m, v):
        return shares @ (m.log(v[z]) if aversion == 1 else m.power(v[z], 1 - aversion) / (1 - aversion))

    return utility, shares * z.answer**-aversion, "log" if aversion == 1 else f"CRRA {aversion}"


def firm(block):
    """Hires inputs at given wages, beside a fixed factor."""
    rng, count = block.rng, block.rng.integers(1, 4)
    z, fixed, shares = block.choice(amounts(rng, count), low=0), rng.uniform(0.4, 0.9), amounts(rng, count)
    output, wages, name = pick(rng, ces, ces, cobb_douglas)(
        rng, z, (1 - fixed) * shares / shares.sum(), fixed
    )
    price = 1 / wages[0]
    block.earn(lambda m, v: price * output(m, v) - (price * wages) @ v[z])
    block.responsive = True
    block.say(f"firm({count}) {name}")


def consumer(block):
    rng, count = block.rng, block.rng.integers(2, 5)
    z, shares = block.choice(amounts(rng, count), low=0), amounts(rng, count)
    # Shares in 64ths add up to exactly 1, so that rounding cannot spoil concavity.
    shares = np.floor(64 * shares / shares.sum()) / 64
    shares[0] += 1 - shares.sum()
    utility, gradient, name = pick(rng, ces, cobb_douglas, crra)(rng, z, shares)
    block.earn(lambda m, v: utility(m, v) / gradient[0])
    z.marginal = gradient / gradient[0]
    budget(block, z, z.marginal)
    block.responsive = z.marginal[1:].sum() > 0.3
    block.say(f"consumer({count}) {name}")


def cara(block):
    """Utility is either scaled to 1 at the answer, or left as small as the exponential makes it."""
    rng, count = block.rng, block.rng.integers(2, 5)
    aversion, raw = pick(rng, 1, 3, 10, 30, 100), rng.random() < 0.6
    z = block.choice(1 + rng.uniform(-0.5, 0.5, count) / aversion, low=pick(rng, 0, -np.inf))
    prices = amounts(rng, count)
    tastes, level = prices * np.exp(aversion * (z.answer - 1)) / aversion, 0 if raw else aversion
    block.earn(lambda m, v: -tastes @ m.exp(level - aversion * v[z]))
    budget(block, z, prices)
    z.marginal, block.linkable = np.exp(level - aversion), not raw
    block.say(f"CARA({count}) {aversion}" + " raw" * raw)


def penalty(block):
    """Plants meet a demand under a squared penalty. The first is marginal; the others are full or idle."""
    rng, count, strength = block.rng, block.rng.integers(2, 5), decade(block.rng, 3, 10)
    room, full = amounts(rng, count), rng.random(count) < 0.5
    used = np.r_[room[0] * rng.uniform(0.4, 0.7), (room * full)[1:]]
    # The penalty's slope must not leap between neighbouring values of the stated variable.
    z = block.choice(used, low=0, high=room, farthest=min(9, 10 - round(np.log10(strength))))
    costs = np.r_[1, (1 + np.where(full, -1, 1) * rng.uniform(0.2, 0.8, count))[1:]]
    demand = z.answer.sum() + 1 / (2 * strength)
    block.earn(lambda m, v: -costs @ v[z] - strength * m.square(demand - m.sum(v[z])))
    block.moves["reallocated"] = np.r_[1, -1, np.zeros(count - 2)] * (1 if full[1] else -1)
    block.say(f"penalty({count}) {strength:g}")


def reservoir(block):
    """Small flows draw a large stock down to its floor."""
    rng, count, stock = block.rng, block.rng.integers(3, 7), decade(block.rng, 6, 10)
    z, form = block.choice(amounts(rng, count), low=0), pick(rng, "cumulated", "recursive", "implicit")
    levels, values = stock - np.cumsum(z.answer), z.answer + rng.uniform(0.5, 2)
    block.earn(lambda m, v: values @ v[z] - m.sum_squares(v[z]) / 2)
    if form == "implicit":
        block.limit(lambda m, v: (levels[-1], stock - m.cumsum(v[z])))
    else:
        s = block.choice(levels, low=levels[-1], size=1.0, farthest=0)
        block.carry = lambda change: -np.cumsum(change)
        if form == "cumulated":
            block.limit(lambda m, v: (v[s], stock - m.cumsum(v[z])), equal=True)
        else:
            block.limit(lambda m, v: (v[s], m.hstack([np.array([stock]), v[s][:-1]]) - v[z]), equal=True)
    block.moves |= {"reallocated": swap(rng, np.ones(count)), "unspent": -z.answer, "overdrawn": z.answer}
    block.responsive = True
    block.say(f"reservoir({count}) {stock:g} {form}")


def saver(block):
    """Discounts over many periods, under one budget, a path of wealth, or no limit at all."""
    rng, periods = block.rng, pick(block.rng, 10, 10, 20, 20, 40, 40, 100, 300)
    factor = max(pick(rng, 0.5, 0.8, 0.9, 0.96, 0.99), 1e-14 ** (1 / periods))
    z = block.choice(np.geomspace(*amounts(rng, 2), periods), low=0)
    discount, form = factor ** np.arange(periods), pick(rng, "budget", "wealth", "unlimited")
    utility, gradient, name = crra(rng, z, discount)
    prices = z.marginal = gradient / gradient[0]
    block.earn(lambda m, v: utility(m, v) / gradient[0])
    if form == "unlimited":
        block.earn(lambda m, v: -prices @ v[z])
    elif form == "budget":
        budget(block, z, prices)
    else:
        wealth(block, z, prices)
    block.responsive = True
    block.say(f"saver({periods}) {name} discount {factor:.3g} {form}")


def wealth(block, z, prices):
    """Wealth earns the interest that these prices imply, stays positive, and is used up at the end."""
    k = block.choice(np.r_[np.linspace(8, 4, len(prices) - 1), 0], low=0, size=10.0)
    k.marginal, returns = prices, prices[:-1] / prices[1:]
    income = z.answer + k.answer - np.r_[0, returns * k.answer[:-1]]
    block.limit(
        lambda m, v: (v[z] + v[k], income + m.hstack([np.zeros(1), m.multiply(returns, v[k][:-1])])),
        equal=block.rng.random() < 0.7,
    )

    def carry(change):
        saved = -np.cumsum(prices * change)
        return np.where(np.abs(saved) > 1e-12 * np.abs(saved).max(), saved / prices, 0)

    block.carry = carry
    block.moves |= {"reallocated": swap(block.rng, prices), "unspent": -np.eye(len(prices))[-1]}


def quadratic(block):
    """Strictly concave, with bounds that bind, or on a plane, or on the rim of a ball."""
    rng, form = block.rng, pick(block.rng, "free", "bounds", "bounds", "plane", "ball")
    count = rng.integers(1 if form == "free" else 2, 5)
    side = np.r_[0, rng.integers(-1, 2, count - 1)] * (form == "bounds")
    answer = amounts(rng, count) * (side >= 0)
    z = block.choice(answer, low=0 if form == "bounds" else -np.inf, high=np.where(side > 0, answer, np.inf))
    root = np.eye(count) + rng.uniform(-0.2, 0.2, (count, count))
    push, normal = side * pick(rng, 1, 1, 1, 0) * amounts(rng, count), amounts(rng, count)
    if form == "plane":
        push, level = normal * pick(rng, 1, -1, 0), normal @ z.answer
        block.limit(lambda m, v: (normal @ v[z], level), equal=True)
        block.moves["reallocated"] = swap(rng, normal)
    elif form == "ball":
        push, centre, radius = normal, z.answer - normal, np.linalg.norm(normal)
        if rng.random() < 0.5:
            block.limit(lambda m, v: (m.norm(v[z] - centre), radius))
        else:
            block.limit(lambda m, v: (m.sum_squares(v[z] - centre), radius**2))
        block.moves["unspent"] = -normal
    values = root.T @ root @ z.answer + push
    block.earn(lambda m, v: values @ v[z] - m.sum_squares(root @ v[z]) / 2)
    block.responsive = form in ("free", "bounds")
    block.say(f"quadratic({count}) {form}")


def kink(block):
    """A cost with a kink. On the kink, the other terms' slope is well inside its subdifferential."""
    rng, count = block.rng, block.rng.integers(2, 4)
    z = block.choice(amounts(rng, count), low=pick(rng, 0, -np.inf))
    atom, on = pick(rng, "abs", "pos", "max", "norm"), rng.random() < 0.6
    away = np.zeros(count) if on else rng.permutation([0.7, -0.4, 0.3])[:count]
    corner, inside = z.answer - away, rng.uniform(0.3, 0.7, count)
    if on:
        slope = {"abs": inside - 0.5, "pos": inside, "max": inside / inside.sum(), "norm": inside / 2}[atom]
    else:
        top, ray = 1.0 * (away == away.max()), away / np.linalg.norm(away)
        slope = {"abs": np.sign(away), "pos": 1.0 * (away > 0), "max": top, "norm": ray}[atom]
    curved = not on or atom == "max" or rng.random() < 0.5
    values = slope + curved * z.answer
    block.earn(lambda m, v: values @ v[z] - m.sum_squares(v[z]) / 2 if curved else values @ v[z])
    block.earn(lambda m, v: -m.sum(getattr(m, atom)(v[z] - corner)), kinked=on)
    block.say(f"{atom}({count}) {'on' if on else 'off'} the kink" + ", no curvature" * (not curved))


def linear(block):
    """At a corner of a box, a simplex or a cone, with every multiplier well above zero."""
    rng, count, form = block.rng, block.rng.integers(2, 5), pick(block.rng, "box", "simplex", "cone")
    room, margins = amounts(rng, count), rng.uniform(0.3, 1, count)
    if form == "box":
        full = rng.random(count) < 0.5
        z, values = block.choice(room * full, low=0, high=room), np.where(full, margins, -margins)
    elif form == "simplex":
        best = np.arange(count) == rng.integers(count)
        z, values = block.choice(room * best, low=0), 1.5 - margins * ~best
        total = z.answer.sum()
        block.limit(lambda m, v: (m.sum(v[z]), total), equal=rng.random() < 0.5)
        block.moves |= {"reallocated": 1 / count - best, "unspent": -z.answer}
    else:
        z, uses = block.choice(room, low=0), np.eye(count) + rng.uniform(0, 0.25, (count, count))
        values, stocks = margins @ uses, uses @ z.answer
        block.limit(lambda m, v: (uses @ v[z], stocks))
        block.moves["reallocated"] = -np.linalg.inv(uses)[:, 0]
    block.earn(lambda m, v: values @ v[z])
    block.say(f"linear({count}) {form}")


def tracker(block, leader=None):
    """A square that is zero at the answer. The target may move with a leader's handle."""
    rng, count = block.rng, block.rng.integers(1, 4)
    z = block.choice(amounts(rng, count) * rng.choice([1, 1, 1, -1, 0], count))
    pull = rng.uniform(-1, 1, count)
    target = z.answer - (pull * leader.planted if leader else 0)
    block.earn(lambda m, v: -m.sum_squares(v[z] - (target + pull * leader.handle(v) if leader else target)))
    block.responsive = True
    block.say(f"tracker({count})" + (f" of {leader.name}" if leader else ""))


SHAPES = (firm, consumer, cara, penalty, reservoir, saver, quadratic, kink, linear, tracker)
