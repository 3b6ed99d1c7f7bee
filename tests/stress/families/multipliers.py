"""Games whose constraints do not determine their multipliers."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import Draft, draw_size
from tests.stress.families.measures import mismatch
from tests.stress.trial import worst


def dependent_constraints(rng, wording):
    """Shippers congest each other's routes. Each has a balanced transport problem, as in Hitchcock (1941).

    One balance follows from the others. As inequalities, the balances leave no interior.
    """
    shape, draft = draw_size(rng, (2, 2, 3), (3, 3, 4), (4, 5, 8), (6, 8, 12)), Draft(wording)
    shippers, plants, towns = shape
    used = rng.random(shape) < 0.4
    used[:, np.arange(towns) % plants, np.arange(towns)] = True
    best = used * rng.uniform(1, 5, shape)
    worth = rng.uniform(20, 30, (shippers, plants, 1)) + rng.uniform(20, 30, (shippers, 1, towns))
    tolls = worth - best - best.sum(axis=0) + ~used * rng.uniform(0, 5, shape) * (rng.random(shape) < 0.8)

    form, goods = wording.choose("equations", "inequalities", "equations and total"), draft.quantity
    flows = [draft.variable(f"flow {i}", (plants, towns), goods) for i in range(shippers)]
    balance = draft.at_most if form == "inequalities" else draft.equal
    for i, flow in enumerate(flows):
        limits = [
            balance(cp.sum(flow, axis=1), best[i].sum(axis=1), goods),
            balance(best[i].sum(axis=0), cp.sum(flow, axis=0), goods),
        ]
        if form == "equations and total":
            limits.append(draft.equal(cp.sum(flow), best[i].sum(), goods))
        if wording.repeat:
            limits.append(balance(3 * cp.sum(flow, axis=1), 3 * best[i].sum(axis=1), goods))
        draft.player(f"shipper {i}", [f"flow {i}"], -cp.sum(cp.multiply(tolls[i] + sum(flows), flow)), limits)
    planted = {"flows": np.vstack(best)} | {f"flow {i}": flow for i, flow in enumerate(best)}

    def flaw(flows):
        return worst(mismatch(flows, planted["flows"], small=1))

    return draft.trial({"flows": cp.vstack(flows)}, flaw, lambda: planted, unique=True)


def generalized_nash(rng, wording):
    """Cournot firms each take the joint limits as their own: see Facchinei and Kanzow (2010).

    The equilibria form a continuum, so the judge compares each firm with its best reply.
    """
    (firms, limits), draft = draw_size(rng, (2, 1), (3, 2), (8, 4), (20, 10)), Draft(wording)
    use = rng.uniform(0.5, 2, (limits, firms)) * (rng.random((limits, firms)) < 0.7)
    use[:, :2] += 0.5
    use[0] += 0.5 * ~use.any(axis=0)  # a firm's limits must have its output in them
    known = rng.uniform(1, 5, firms) * np.r_[1, rng.random(firms - 1) < 0.8]
    binding = np.r_[True, rng.random(limits - 1) < 0.6]
    room = use @ known * np.where(binding, 1, 1.3)
    curvature = rng.uniform(0, 1, firms)
    margin = known.sum() + (1 + curvature) * known + (binding * rng.uniform(0.5, 3, limits)) @ use

    form, goods = wording.choose("rows", "largest excess"), draft.quantity
    output = draft.variable("output", firms, goods)
    profit = cp.multiply(margin - cp.sum(output) - cp.multiply(curvature / 2, output), output)
    sides = (use @ output, room) if form == "rows" else (cp.max(use @ output - room), 0)
    for i in range(firms):
        own = [draft.at_most(*sides, goods) for _ in range(1 + wording.repeat)]
        draft.player(f"firm {i}", ["output"], profit[i], own, rows=i)

    def flaw(output):
        slack = room - use @ output
        most = output + np.where(use > 0, slack[:, None] / use, np.inf).min(axis=0)
        reply = np.maximum(np.minimum((margin - output.sum() + output) / (2 + curvature), most), 0)
        return worst(-slack / room, mismatch(output, reply, small=1))

    return draft.trial({"output": output}, flaw, lambda: {"output": known}, unique=False)


def unequal_players(rng, wording):
    """Players up to a million times apart in size track targets, against an ordered weighted sum (Yager, 1988).

    Their best choices have ties, which are the kinks of that sum.
    """
    (players, choices), draft = draw_size(rng, (2, 3), (3, 5), (4, 10), (6, 25)), Draft(wording)
    sizes = rng.permutation(np.geomspace(1, 10.0 ** rng.integers(2, 7), players))[:, None]
    counts = rng.choice(np.arange(1, choices), rng.integers(1, 3), replace=False)
    weights = (np.arange(choices) < counts[:, None]).sum(axis=0).astype(float)
    grades = rng.integers(1, 2 + choices // 2, (players, choices))
    shapes, pressure = grades * rng.uniform(0.5, 1, (players, 1)), rng.uniform(0.5, 3, (players, 1))
    # A mix of the weights under several ways of breaking the ties is a subgradient.
    ranks = np.argsort(np.argsort(-grades + rng.random((5, players, choices)) / 2))
    slopes = np.tensordot(rng.dirichlet(np.ones(5)), weights[ranks], 1)
    rivalry = rng.choice([0, 0.5]) / players
    targets = sizes * (shapes + pressure * slopes + rivalry * (shapes.sum(axis=0) - shapes))
    best = sizes * shapes

    atom, role = wording.choose(*[(a, r) for r in ("limit", "charge") for a in ("sum_largest", "dotsort")])
    plans = [draft.variable(f"plan {i}", choices, draft.quantity, floor=None) for i in range(players)]
    for i, plan in enumerate(plans):
        rivals = sum(other / sizes[j, 0] for j, other in enumerate(plans) if j != i)
        cost, limits = cp.sum_squares(plan - targets[i]) / 2, []
        if rivalry:
            cost += rivalry * sizes[i, 0] * (rivals @ plan)
        peak = (
            cp.dotsort(plan, weights)
            if atom == "dotsort"
            else sum(cp.sum_largest(plan, int(k)) for k in counts)
        )
        if role == "limit":
            limits = [draft.at_most(peak, np.sort(best[i])[::-1] @ weights, draft.quantity)]
        else:
            cost += pressure[i, 0] * sizes[i, 0] * peak
        draft.player(f"player {i}", [f"plan {i}"], -cost, limits)
    planted = {"plans": best} | {f"plan {i}": plan for i, plan in enumerate(best)}
    return draft.trial(
        {"plans": cp.vstack(plans)}, lambda found: worst(mismatch(found, best)), lambda: planted, unique=True
    )
