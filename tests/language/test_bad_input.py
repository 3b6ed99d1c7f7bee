"""A mistake raises `ModelError`, at declaration or at the solve, and the message names the culprit."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import eqprog as ep


def refusal(*words):
    """Expect a `ModelError` whose message holds all the words."""
    return pytest.raises(ep.ModelError, match="(?s)" + "".join(f"(?=.*{word})" for word in words))


def solve(*agents, shared=(), **options):
    return ep.Model(list(agents), shared=shared).solve(**options)


def ann(controls, **others):
    return ep.Player("Ann", controls, **{"minimize": cp.sum_squares(controls)} | others)


@pytest.fixture
def output():
    return cp.Variable(3, name="output")


@pytest.fixture(params=["objective", "own constraint", "shared constraint", "supply"])
def solve_with(request, output):
    """Solve a model that holds a scalar term in one of the places where a term can stand."""
    price = cp.Variable(name="price")
    return {
        "objective": lambda term: solve(ann(output, minimize=cp.sum_squares(output) + term)),
        "own constraint": lambda term: solve(ann(output, constraints={"cap": output[0] + term <= 1})),
        "shared constraint": lambda term: solve(ann(output), shared={"cap": output[0] + term <= 1}),
        "supply": lambda term: solve(ann(output), ep.Market("corn", price, supply=price + term, demand=1)),
    }[request.param]


def test_a_variable_that_nobody_controls_is_named(solve_with):
    with refusal("stray"):
        solve_with(cp.Variable(name="stray"))


def test_a_parameter_without_a_value_is_named(solve_with):
    with refusal("tariff"):
        solve_with(cp.Parameter(name="tariff"))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_data_that_are_not_finite_are_traced_to_their_place(solve_with, output, bad, form):
    with refusal("(Ann|cap|corn)", "(?i:nan|inf|finite)"):
        solve_with(cp.sum(form(np.array([[1.0, bad, 2.0]])) @ output))


def test_an_entry_that_nobody_controls_is_named(output):
    with refusal("output", "2"):
        solve(ep.Player("Ann", output[:2], minimize=cp.sum_squares(output)))


@pytest.mark.parametrize("part", [slice(None), slice(1, 3), 2])
def test_two_owners_are_both_named(output, part):
    with refusal("output", "Ann", "Bo"):
        solve(ann(output), ep.Player("Bo", output[part], minimize=cp.sum_squares(output)))


def test_a_price_that_a_player_also_controls_is_named(output):
    with refusal("output", "Ann", "corn"):
        solve(ann(output), ep.Market("corn", output, supply=output, demand=1))


@pytest.mark.parametrize("attribute", ["integer", "boolean", "complex"])
def test_a_variable_that_is_not_a_real_number_is_named(attribute):
    with refusal("plants"):
        solve(ann(cp.Variable(2, name="plants", **{attribute: True})))


@pytest.mark.parametrize(
    "control",
    [
        lambda x: 2 * x,
        lambda x: x + 1,
        cp.sum,
        cp.exp,
        lambda x: 3.0,
        lambda x: [],
        lambda x: cp.Parameter(value=1),
    ],
    ids=["multiple", "shift", "sum", "function", "number", "nothing", "parameter"],
)
def test_a_control_must_be_a_variable_or_a_slice(output, control):
    with refusal("Ann"):
        solve(ep.Player("Ann", control(output), minimize=cp.sum_squares(output)))


@pytest.mark.parametrize(
    "aims",
    [
        lambda x: {},
        lambda x: {"minimize": x[0], "maximize": x[0]},
        lambda x: {"minimize": x**2},
        lambda x: {"minimize": "x squared"},
        lambda x: {"minimize": x[0] <= 1},
    ],
    ids=["none", "two", "vector", "text", "constraint"],
)
def test_a_player_needs_one_scalar_objective(output, aims):
    with refusal("Ann"):
        solve(ep.Player("Ann", output, **aims(output)))


def test_a_dot_product_as_a_familys_objective_points_to_multiply(output):
    with refusal("firm", r"cp\.multiply"):
        solve(ep.Players("firm", output, maximize=(10 - output) @ output))


@pytest.mark.parametrize(
    "extra",
    [
        lambda x: {"constraints": [cp.sum(x) <= 1]},
        lambda x: {"constraints": [True]},
        lambda x: {"weight": [1, 2]},
        lambda x: {"weight": [1, 0, 1]},
        lambda x: {"weight": -1},
        lambda x: {"weight": np.nan},
        lambda x: {"weight": cp.Parameter(value=-1.0)},
        lambda x: {"labels": ["a", "b"]},
        lambda x: {"labels": ["a", "b", "a"]},
    ],
)
def test_a_familys_constraints_weights_and_labels_must_fit_it(output, extra):
    with refusal("firm"):
        solve(ep.Players("firm", output, minimize=output**2, **extra(output)))


def test_two_agents_cannot_share_a_name(output):
    with refusal("Ann"):
        solve(ann(output[:1]), ann(output[1:]))


@pytest.mark.parametrize("agents", [[], ["Ann"], None])
def test_a_model_needs_agents(agents):
    with refusal("(?i:player|agent)"):
        ep.Model(agents).solve()


def test_a_shared_item_that_is_no_constraint_is_named(output):
    with refusal("cap"):
        solve(ann(output), shared={"cap": cp.sum(output)})


def test_supply_must_have_the_shape_of_the_price(output):
    with refusal("corn"):
        solve(ep.Market("corn", output, supply=np.ones(2), demand=output))


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[("method", value) for value in ("simplex", None)],
        *[("tol", value) for value in (0, -1, np.nan, "tight")],
        *[("max_iter", value) for value in (-1, 2.5, "many")],
        *[("step", value) for value in (0, -0.1, np.inf, np.nan, "big")],
        *[("time_limit", value) for value in (-1, np.nan, "soon")],
        ("solver", "NO_SUCH"),
        ("callback", 3),
        ("start", 3),
    ],
)
def test_a_wrong_option_is_named(output, option, value):
    with refusal(option):
        solve(ann(output), **{"method": "extraproximal", option: value})


def test_a_misspelt_method_gets_a_suggestion(output):
    with refusal("extraproximal"):
        solve(ann(output), method="extraproxmal")


@pytest.mark.parametrize("use", [lambda m, point: m.solve(start=point), lambda m, point: m.verify(point)])
@pytest.mark.parametrize(
    ("point", "culprit"),
    [
        ({"outptu": [1, 2, 3]}, "outptu"),
        ({"output": [1, 2]}, "output"),
        ({"output": [1, np.nan, 3]}, "output"),
        ({"output": "high"}, "output"),
        ({cp.Variable(name="stray"): 1}, "stray"),
    ],
)
def test_a_wrong_point_is_named(output, use, point, culprit):
    with refusal(culprit):
        use(ep.Model([ann(output)]), point)


def test_an_unknown_name_in_a_solution_gets_a_suggestion(output):
    solution = solve(ann(output))
    with refusal("outptu", "output"):
        solution["outptu"]


def test_a_model_solves_once_its_parameter_has_a_value(output):
    target = cp.Parameter(name="target")
    model = ep.Model([ann(output, minimize=cp.sum_squares(output - target))])
    with refusal("target"):
        model.solve()
    target.value = 2.0
    assert model.solve()[output] == pytest.approx([2, 2, 2])


def test_a_zero_that_divides_is_named_by_its_entry():
    x, rate = cp.Variable(2), cp.Parameter(2, name="rate", value=[1.0, 0.0])
    with pytest.raises(ep.ModelError, match=r"rate\[1\] = 0"):
        ep.Model([ep.Player("Ann", x, minimize=cp.sum_squares(x - 1 / rate))]).solve()


def test_a_bound_without_a_value_is_bad_data_and_not_a_contradiction():
    x, area = cp.Variable(), cp.Parameter(name="area", value=-1.0)
    with pytest.raises(ep.ModelError, match="area = -1"):
        ep.Model([ep.Player("Ann", x, maximize=x, constraints=[x <= cp.sqrt(area)])]).solve()


def test_crossed_bounds_are_named_by_their_entry():
    x, cap = cp.Variable(2, nonneg=True, name="x"), cp.Parameter(2, value=[1.0, -1.0])
    with pytest.raises(ep.Infeasible, match=r"'Ann.cap\[1\]' and the sign of 'x\[1\]'"):
        ep.Model([ep.Player("Ann", x, maximize=cp.sum(x), constraints={"cap": x <= cap})]).solve()


def test_a_point_may_be_given_by_label_and_a_wrong_label_is_named():
    q = cp.Variable(2, nonneg=True, name="q")
    model = ep.Model(
        [ep.Players("firm", q, maximize=(12 - cp.sum(q) - [0, 3]) @ cp.diag(q), labels=["N", "S"])]
    )
    assert model.verify({"q": {"S": 2, "N": 5}}).is_equilibrium
    assert not model.verify({q: {"S": 5, "N": 2}}).is_equilibrium
    with pytest.raises(ep.ModelError, match=r"q\[W\]"):
        model.solve(start={"q": {"W": 1}})
