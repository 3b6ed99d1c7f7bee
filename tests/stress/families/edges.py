"""Cournot firms of which some end on the edge of their cost function's domain."""

import cvxpy as cp
import numpy as np

from tests.stress.families.draft import Draft, draw_size, scaled
from tests.stress.families.measures import mismatch
from tests.stress.trial import worst


def draw_on_edge(rng):
    """Which firms end on the edge. The first does, and the second does not."""
    return np.r_[True, False, rng.random(draw_size(rng, 2, 4, 8, 20) - 2) < 0.4]


def shutdown(rng, wording):
    """Making x in a plant of size y costs wear * x^2 / y + rent * y. Dear firms choose x = y = 0."""
    idle, draft = draw_on_edge(rng), Draft(wording)
    best, price = ~idle * rng.uniform(1, 5, idle.size), rng.uniform(6, 12)
    unit_cost = np.where(idle, price * rng.uniform(1.05, 2, idle.size), price - best)
    roominess = rng.uniform(0.5, 2, idle.size)  # the best y / x
    wear, rent = unit_cost * roominess / 2, unit_cost / roominess / 2
    planted = {"outputs": best, "plants": roominess * best}

    form, goods = wording.choose("quad_over_lin", "perspective", "cone"), draft.quantity
    outputs = [draft.variable(f"output {i}", (), goods) for i in range(idle.size)]
    plants = [draft.variable(f"plant {i}", (), goods) for i in range(idle.size)]
    inverse_demand = price + best.sum() - cp.sum(cp.hstack(outputs))
    for i, (output, plant) in enumerate(zip(outputs, plants, strict=True)):
        controls, limits = [f"output {i}", f"plant {i}"], []
        if form == "quad_over_lin":
            strain = cp.quad_over_lin(output, plant)
        elif form == "perspective":  # The atom takes bare variables.
            made, built = (draft.variables[name] for name in controls)
            strain = scaled(cp.perspective(cp.square(made), built), 1 / goods)
        else:
            controls, strain = [*controls, f"strain {i}"], draft.variable(f"strain {i}", (), goods)
            limits = [draft.at_most(cp.norm(cp.hstack([2 * output, strain - plant])), strain + plant, goods)]
        draft.player(
            f"firm {i}", controls, inverse_demand * output - wear[i] * strain - rent[i] * plant, limits
        )
        planted |= {f"output {i}": best[i], f"plant {i}": roominess[i] * best[i]}
        planted[f"strain {i}"] = best[i] / roominess[i]

    def flaw(outputs, plants):
        return worst(mismatch(outputs, best, small=0.5), mismatch(plants, planted["plants"], small=0.5))

    shown = {"outputs": cp.hstack(outputs), "plants": cp.hstack(plants)}
    return draft.trial(shown, flaw, lambda: planted, unique=True)


def minimum_output(rng, wording):
    """A cost of (x - a)^1.5 holds output at or above a, where its curvature is infinite."""
    held, draft = draw_on_edge(rng), Draft(wording)
    least, steepness = rng.uniform(0.5, 3, held.size), rng.uniform(0.3, 1.5, held.size)
    best, price = least + ~held * 10 ** rng.uniform(-3, 0.5, held.size), rng.uniform(12, 20)
    cost = price - best - 1.5 * steepness * np.sqrt(best - least) + held * rng.uniform(0.1, 3, held.size)

    form, goods = wording.choose("number", "parameter", "nonneg", "bounds"), draft.quantity
    output = draft.variable("output", held.size, goods, {"nonneg": 0, "bounds": least}.get(form))
    # The edge is subtracted in the wording's units, so that a firm can stand exactly on it.
    edge = (
        cp.Parameter(held.size, name="least", value=least * goods) if form == "parameter" else least * goods
    )
    above = scaled(draft.variables["output"] - edge, 1 / goods)
    margin = price + best.sum() - cp.sum(output) - cost
    draft.players("firm", ["output"], cp.multiply(margin, output) - cp.multiply(steepness, above**1.5))
    return draft.trial(
        {"output": output}, lambda found: worst(mismatch(found, best)), lambda: {"output": best}, unique=True
    )
