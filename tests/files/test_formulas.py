"""Formulas evaluate as plain arithmetic does."""

import math
import random

import numpy as np
import pytest

import eqprog as ep
from eqprog.files.build import formulas
from eqprog.files.syntax.grammar import parse
from eqprog.files.syntax.notation import Plain
from tests.files.support import defined, load, refusal

NODES, HOURS = ["n", "e", "s"], [1, 2, 3, 4]
ARCS = [("s", "n"), ("n", "e"), ("e", "s"), ("n", "s")]
DATA = """
[sets]
nodes = ["n", "e", "s"]
hours = 4
later = [2, 3, 4]
arcs = [["s", "n"], ["n", "e"], ["e", "s"], ["n", "s"]]
[parameters]
k = 1.5
lambda = 2
"η" = 0.5
"a[nodes]" = [2, 3, 5]
"h[hours]" = [1, 10, 100, 1000]
"b[nodes, hours]" = [[1, 2, 3, 4], [0.5, 1.5, 2.5, 3.5], [9, 7, 5, 3]]
"c[arcs]" = [7, 11, 13, 17]
[definitions]
"""
B = [[1, 2, 3, 4], [0.5, 1.5, 2.5, 3.5], [9, 7, 5, 3]]
PYTHON = {
    **{"nodes": NODES, "hours": HOURS, "arcs": ARCS, "k": 1.5, "a": dict(zip(NODES, [2, 3, 5], strict=True))},
    "b": {(n, t): B[r][t - 1] for r, n in enumerate(NODES) for t in HOURS},
    "c": dict(zip(ARCS, [7, 11, 13, 17], strict=True)),
    **{"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "prod": math.prod, "given": float},
    **{"first": lambda members: members[0], "last": lambda members: members[-1]},
}


def random_formula(rng, depth, nodes, hours):
    """A formula that is Python too, once ^ is spelt **. `nodes` and `hours` are the indices in scope."""

    def inner(more_nodes=(), more_hours=()):
        return random_formula(rng, depth - 1, [*nodes, *more_nodes], [*hours, *more_hours])

    def node():
        return rng.choice([*nodes, *nodes, "'e'", "last(nodes)"])

    hour = rng.choice([*hours, *hours, "2", "first(hours) + 2"])
    if depth == 0:
        return rng.choice(["k", "2", "0.25", "3e-1", f"a[{node()}]", f"b[{node()}, {hour}]", *hours])
    i, j, t = f"i{depth}", f"j{depth}", f"t{depth}"
    total, extreme = rng.choice(["sum", "sum", "prod"]), rng.choice(["min", "max"])
    forms = [
        lambda: f"{inner()} {rng.choice('+-*')} {inner()} {rng.choice('+-*')} {inner()}",
        lambda: f"({inner()}) * -({inner()})",
        lambda: f"{inner()} / (1 + ({inner()})^2) / k",
        lambda: f"-k^2 * {inner()} + 2^-k^0.5",
        lambda: f"(1 + abs({inner()})) ** (1 / a[{node()}])",
        lambda: f"{rng.choice(['log', 'sqrt', 'given'])}(2 + abs({inner()}))",
        lambda: f"exp(-abs({inner()}))",
        lambda: f"{extreme}({inner()}, {inner()}, 1)",
        lambda: f"{extreme}({inner([i])} for {i} in nodes if {i} != {node()})",
        lambda: f"sum(a[{node()}] * ({inner([i])}) / k for {i} in nodes if {i} != {node()})",
        lambda: (
            f"{total}({inner([i], [t])} for {i} in nodes for {t} in hours if {t}>{hour} and {i}=={node()})"
        ),
        lambda: f"{total}(c[{i}, {j}] - {inner([i, j])} for ({i}, {j}) in arcs if {j} == {node()})",
        lambda: f"{total}(c[{i}, {j}] for ({i}, {j}) in arcs if {i} == {node()} or not {j} != {node()})",
        lambda: (
            f"{total}({inner([i])} for {i} in nodes if ({node()}, {i}) {rng.choice(['in', 'not in'])} arcs)"
        ),
        lambda: f"sum(b[{node()}, {t} - 1] * {inner((), [t])} for {t} in hours if {t} != first(hours))",
        lambda: f"{total}({inner((), [t])} for {t} in hours if {t} + 1 == {hour})",
    ]
    return rng.choice(forms)()


def plain_arithmetic(formula):
    return np.array(
        [[eval(formula.replace("^", "**"), {**PYTHON, "n": n, "t": t}) for t in HOURS] for n in NODES]
    )


@pytest.mark.parametrize("rewriting", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_equal_plain_arithmetic(tmp_path, monkeypatch, seed, rewriting):
    if rewriting:
        monkeypatch.setattr(formulas, "_LARGE_SUM", 0)
    rng = random.Random(seed)
    texts = [random_formula(rng, rng.randint(1, 3), ["n"], ["t"]) for _ in range(60)]
    model = load(
        tmp_path, DATA + "".join(f'"f{k}[n in nodes, t in hours]" = "{f}"\n' for k, f in enumerate(texts))
    )
    for k, text in enumerate(texts):
        np.testing.assert_allclose(defined(model, f"f{k}"), plain_arithmetic(text), 1e-9, 1e-9, err_msg=text)


def test_a_formula_written_out_again_keeps_its_value():
    rng = random.Random(9)
    for _ in range(200):
        text = random_formula(rng, rng.randint(1, 3), ["n"], ["t"])
        again = Plain().write(parse(text))
        np.testing.assert_allclose(plain_arithmetic(again), plain_arithmetic(text), 1e-9, 1e-9, err_msg=text)


@pytest.mark.parametrize(
    ("key", "formula", "expected"),
    [
        ("f", "-k^2", -2.25),
        ("f", "2^3^2", 512),
        ("f", "8 / 4 / 2 - 1 - 1", -1),
        ("f", "lambda * η", 1),
        ("f", "(k - 2)^-1 + (k - 2)^-2", 2),
        ("f", "sum(t - first(hours) for t in hours) / last(hours)", 1.5),
        ("f", "2 × k − 1", 2),
        ("f", "sum(a[i] * h[t] for i in nodes, t in hours)", 11110),
        ("f", "sum(c[arc] for arc in arcs)", 48),
        ("f", "sum(1 for (i, j) in arcs)", 4),
        ("f", "sum(η^(t - 1) for t in hours)", 1.875),
        ("f", "sum(a[k] * k for k in nodes)", 15),
        ("f[i in nodes]", "a[i] / sum(a[i] for i in nodes)", [0.2, 0.3, 0.5]),
        ("f[i in nodes]", "sum(a[j] for j in nodes if j < i)", [0, 2, 5]),
        ("f[i in nodes if i != last(nodes)]", "a[i + 1]", [3, 5]),
        ("f[t in later]", "h[t - 1]", [1, 10, 100]),
        ("f[t in hours]", "sum(h[s] for s in hours if t - 1 <= s <= t)", [1, 11, 110, 1100]),
        ("f[t in hours if t not in later]", "h[t]", [1]),
        ("f[i in nodes, j in nodes if (i, j) in arcs]", "c[i, j]", [11, 17, 13, 7]),
        ("f[t in later, (i, j) in arcs]", "h[t] * a[j]", np.outer([10, 100, 1000], [2, 3, 5, 5])),
    ],
)
def test_formulas_mean_what_they_do_on_paper(tmp_path, key, formula, expected):
    value = defined(load(tmp_path, f'{DATA}"{key}" = "{formula}"'), "f")
    np.testing.assert_allclose(value, expected, strict=False)
    assert value.shape == np.shape(expected)


def test_python_keywords_and_the_names_of_functions_can_be_names(tmp_path):
    names = ["yield", "in", "for", "if", "and", "max", "exp", "first"]
    parameters = "".join(f"{name} = {2**k}\n" for k, name in enumerate(names))
    model = load(tmp_path, f'[parameters]\n{parameters}[definitions]\nf = "{" + ".join(names)}"')
    assert defined(model, "f") == 255


def test_definitions_come_in_any_order_and_follow_their_parameters(tmp_path):
    model = load(tmp_path, DATA + 'f = "g[\'e\']^k"\n"g[i in nodes]" = "a[i] + 1"')
    model.parameters["k"].value, model.parameters["a"].value = 2, np.array([0, 9, 0])
    assert defined(model, "f") == 100


def test_an_expression_carries_its_formula_for_messages(tmp_path):
    model = load(tmp_path, DATA + '"f[i in nodes]" = "log(a[i]-k)"')
    assert model._notes.definitions["f"].format_labeled() == "log(a[i] - k)"


def test_only_the_entries_that_pass_a_condition_are_evaluated(tmp_path):
    model = load(tmp_path, DATA + 'f = "sum(1 / (h[t] - 1) for t in hours if t > 1)"')
    assert defined(model, "f") == pytest.approx(1 / 9 + 1 / 99 + 1 / 999)


def test_totals_joins_and_all_but_one_are_not_expanded_over_pairs(tmp_path):
    """Over all pairs, each of these sums would have 400 million terms, far beyond the limit."""
    n = 20_000
    arcs = "from,to\n" + "".join(f"{k},{k % n + 1}\n" for k in range(1, n + 1))
    text = f"""
        [sets]
        S = {n}
        arcs = {{ file = "arcs.csv", columns = ["from", "to"] }}
        [definitions]
        "total[i in S]" = "i + sum(j for j in S)"
        "others[i in S]" = "sum(i * j for j in S if j != i)"
        "inflow[i in S]" = "sum(j for (j, k) in arcs if k == i)"
        "outflow[i in S]" = "sum(j for j in S if (i, j) in arcs)"
    """
    model, i = load(tmp_path, text, arcs=arcs), np.arange(1.0, n + 1)
    np.testing.assert_allclose(defined(model, "total"), i + i.sum())
    np.testing.assert_allclose(defined(model, "others"), i * (i.sum() - i))
    np.testing.assert_allclose(defined(model, "inflow"), np.roll(i, 1))
    np.testing.assert_allclose(defined(model, "outflow"), np.roll(i, -1))


def test_a_lag_that_two_sets_would_read_differently_is_refused(tmp_path):
    text = DATA.replace("later = [2, 3, 4]", "later = [2, 4]") + '"f[t in later]" = "h[t - 1]"'
    assert "from '2', this steps off the end of later" in refusal(tmp_path, text)


def test_len_counts_a_set_and_stays_free_as_a_name(tmp_path):
    text = """
    [sets]
    len = 3
    arcs = [["a", "b"], ["b", "a"]]
    [parameters]
    len = 10
    [definitions]
    f = "len * len(len) + len(arcs) + sum(100 * t for t in len if t == len(len) - 1)"
    """
    assert defined(load(tmp_path, text), "f") == 232


def test_a_long_formula_is_quoted_with_its_zero_divisor(tmp_path):
    text = """
    [sets]
    firms = 4
    [parameters]
    t = 0
    [players.firm]
    for = "i in firms"
    variables = ["p[i] >= 0"]
    maximize = "(sum(p[j] for j in firms if abs(i - j) == 1 or abs(i - j) == len(firms) - 1) - 2 * p[i]) / (2 * t)"
    """
    with pytest.raises(ep.ModelError) as caught:
        load(tmp_path, text).solve()
    assert "(sum(...) - 2 * p[i]) / (2 * t) has no finite value, since t = 0" in str(caught.value)
