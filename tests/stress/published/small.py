"""Small complementarity problems, most from MCPLIB (Dirkse and Ferris, 1995)."""

from functools import partial

import numpy as np

from tests.stress.published.problem import Chooser, Problem, Unknown, table


def nash(wording):
    """Ten Cournot firms, after Murphy, Sherali and Soyster, and Harker. From MCPLIB's nash.mod."""
    linear, beta = table("5 3 8 5 1 3 7 4 6 3; 1.2 1 .9 .6 1.5 1 .7 1.1 .95 .75")

    def price(v, op):
        return (5000 / op.sum(v.q)) ** (1 / 1.2)

    def conditions(v, op):
        return {"q": (linear + op.power(10 * v.q, 1 / beta), price(v, op) * (1 - v.q / (1.2 * op.sum(v.q))))}

    def choosers(v, op):
        rising = op.multiply(beta / (1 + beta) / 10, op.power(10 * v.q, 1 + 1 / beta))
        return {"q": Chooser(op.multiply(linear, v.q) + rising - price(v, op) * v.q)}

    return Problem({"q": Unknown(10)}, conditions, choosers, unique=True)


def kojima(linear, constant, wording):
    """MCPLIB's josephy.mod and kojshin.mod, which share their quadratic terms. The second has two solutions."""
    quadratic = table("3 2 2; 2 0 1; 3 1 2; 1 0 3")

    def conditions(v, op):
        a, b = v.x[0], v.x[1]
        return {"x": (quadratic @ op.hstack([a**2, a * b, b**2]) + table(linear) @ v.x, np.array(constant))}

    return Problem({"x": Unknown(4)}, conditions)


def billups(wording):
    """Billups's problem, as in Miranda and Fackler's CompEcon. Zero comes close to solving it."""
    figure = (lambda v: v.x), 1 + np.sqrt(1.01), 0
    return Problem({"x": Unknown()}, lambda v, op: {"x": ((v.x - 1) ** 2, 1.01)}, figure=figure, unique=True)


def wall(wording):
    """A chemical equilibrium of Wall, Greening and Woolsey, from GAMS's wallmcp. Its unknowns are free."""

    def conditions(v, op):
        return {
            "ba": (v.ba * v.so4, 1),
            "so4": (v.baoh / v.ba / v.oh, 4.8),
            "baoh": (v.hso4 / v.so4 / v.h, 0.98),
            "oh": (v.h * v.oh, 1),
            "hso4": (v.ba + 1e-7 * v.baoh, v.so4 + 1e-5 * v.hso4),
            "h": (2 * v.ba + 1e-7 * v.baoh + 0.01 * v.h, 2 * v.so4 + 1e-5 * v.hso4 + 0.01 * v.oh),
        }

    names = "ba", "so4", "baoh", "oh", "hso4", "h"
    return Problem(dict.fromkeys(names, Unknown(units="q1", lower=-np.inf)), conditions)


PROBLEMS = {
    "nash": nash,
    "josephy": partial(kojima, "0 0 1 3; 1 0 3 2; 0 0 2 3; 0 0 2 3", [6, 2, 1, 3]),
    "kojshin": partial(kojima, "0 0 1 3; 1 0 10 2; 0 0 2 9; 0 0 2 3", [6, 2, 9, 3]),
    "billups": billups,
    "wallmcp": wall,
}
