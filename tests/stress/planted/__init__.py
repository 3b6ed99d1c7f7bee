"""Games whose one equilibrium is known by construction, and models without a feasible point.

    from tests.stress.planted.cases import build

    case = build("planted", 17)
    print(case.recipe, case.mistake)
    case.error(case.model.solve()), case.model.verify(case.answer), case.model.verify(case.wrong)

`blocks`, `links` and `tight` write a `draft` in natural units, in which choices and marginal payoffs are
near 1. `cases` mixes them, `statement` words the draft for eqprog, `mistakes` finds a wrong point, and `exam`
judges eqprog. `conditions` checks the draft itself, without eqprog.
"""
