"""The graph's values, derivatives and slices, held against SymPy's."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from random_formulas import KINKED, SMOOTH, formulas

from taylorhba._eval.precise import Precise, context
from taylorhba._eval.tape import Tape
from taylorhba._expr.definitions import FUNCTIONS, arity
from taylorhba._expr.derivative import derivative, gradient
from taylorhba._expr.graph import Graph
from taylorhba._expr.operations import OPERATIONS
from taylorhba._problem.build import build_problem
from taylorhba._read.reading import read
from taylorhba._search.slices import Directions

X, Y = sp.symbols("x y", real=True)
POINTS = st.tuples(*[st.integers(-200, 200).map(lambda k: k / 101 + 0.0013)] * 2)
ANY = formulas(["x", "y"], SMOOTH + KINKED)


def in_graph(source):
    graph = Graph()
    node = read(source, graph, ["x", "y"], "the formula").content
    return node, [graph.symbol("x"), graph.symbol("y")]


def in_sympy(text):
    return sp.sympify(text, locals={"x": X, "y": Y})


def ours(nodes, symbols, point):
    with np.errstate(all="ignore"):
        return Tape(nodes, symbols)(np.reshape(point, (-1, 1, 1))).ravel().tolist()


def theirs(expressions, point):
    values = dict(zip((X, Y), (sp.Float(v, 40) for v in point), strict=True))
    return pytest.approx([float(e.xreplace(values).n(40)) for e in expressions], 1e-9, 1e-11)


@given(ANY, POINTS)
def test_text_and_sympy_give_sympys_value(text, point):
    for source in (text, in_sympy(text)):
        node, symbols = in_graph(source)
        assert ours([node], symbols, point) == theirs([in_sympy(text)], point)


@given(ANY, POINTS)
def test_both_modes_of_differentiation_give_sympys_gradient(text, point):
    node, symbols = in_graph(text)
    expected = theirs([in_sympy(text).diff(v) for v in (X, Y)], point)
    assert ours([derivative(node, s) for s in symbols], symbols, point) == expected
    assert ours(gradient(node, symbols), symbols, point) == expected


@given(formulas(["x", "y"], SMOOTH, leaves=3), POINTS)
def test_second_derivatives(text, point):
    node, symbols = in_graph(text)
    found = gradient(derivative(node, symbols[0]), symbols)
    assert ours(found, symbols, point) == theirs([in_sympy(text).diff(X, v) for v in (X, Y)], point)


@given(ANY, POINTS, POINTS)
def test_a_slice_is_the_formula_along_its_line(text, point, direction):
    model = build_problem(text, {"x": (-9, 9), "y": (-9, 9)}).model
    with np.errstate(all="ignore"):
        lines = Directions(model).lines(np.array([point]), np.array([direction]), np.empty(0))
        value = lines(np.array([0]), np.array([0.37])).tolist()
    assert value == theirs([in_sympy(text)], np.add(point, np.multiply(0.37, direction)))


ORDERED = ["besselj(3/2, x)", "bessely(2, x)", "besseli(0, x)", "besselk(1/3, x)", "jn(2, x)"]
ORDERED += ["yn(1, x)", "polygamma(2, x)", "chebyshevt(7, x)", "chebyshevu(6, x)", "hermite(5, x)"]
ORDERED += ["legendre(9, x)", "assoc_legendre(4, 3, x/2)", "gegenbauer(4, 3/2, x)", "root(x, 5)"]
ORDERED += ["laguerre(5, x)", "assoc_laguerre(4, 2, x)", "jacobi(5, 1/2, 2, x)", "beta(x, 2 + x)"]
ORDERED += ["hermite_prob(6, x)", "binomial(x + 3, x)", "atan2(x, x - 1)", "log(x, 3)", "x**x"]
UNARY = [f"{name}(x)" for name in FUNCTIONS if arity(FUNCTIONS[name])[0] == 1 and hasattr(sp, name)]


@pytest.mark.parametrize("text", UNARY + ORDERED)
def test_each_function_and_its_slope_in_doubles_and_in_mpmath(text):
    node, symbols = in_graph(text)
    nodes, expression = [node, derivative(node, symbols[0])], in_sympy(text)
    step, real_points = sp.Rational(1, 10**15), 0
    for x in (sp.Rational(3, 8), sp.Rational(13, 8))[: 1 if text == "erfinv(x)" else 2]:
        below, value, above = (expression.subs(X, x + k * step).n(45) for k in (-1, 0, 1))
        found = ours(nodes, symbols, (float(x), 0))
        if not value.is_real:
            assert np.isnan(found[0])
            continue
        real_points += 1
        expected = pytest.approx([float(value), float((above - below) / (2 * step))], 1e-11, 1e-13)
        assert found == expected
        precise = Precise(nodes, symbols[:1]).accurate(lambda x=x: [context().mpf(float(x))])
        assert [*map(float, precise)] == expected
    assert real_points


@pytest.mark.parametrize("text", ["sqrt(x)**2", "exp(log(x))", "0*log(x)", "log(x) - log(x)"])
def test_no_algebra_widens_a_domain(text):
    node, symbols = in_graph(text)
    assert np.isnan(ours([node], symbols, (-1.0, 0.0))[0])


@pytest.mark.parametrize("name", [name for name, op in OPERATIONS.items() if op.envelope])
@pytest.mark.parametrize("side", [-1, 1])
def test_an_envelope_holds_its_wave_from_there_on(name, side):
    operation, u = OPERATIONS[name], side * np.geomspace(1e-3, 1e3, 20_000)
    for orders in [[0.0], [0.3], [1.0], [40.0]] if name.startswith("bessel") else [[]]:
        with np.errstate(all="ignore"):
            level, reach = operation.envelope(u, *orders)
            values = operation.double(u, *orders)[::-1]
        assert not (np.fmax.accumulate(values)[::-1] > level + reach).any()
        assert not (np.fmin.accumulate(values)[::-1] < level - reach).any()


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("besseli(5/2, x)", lambda u: mpmath.besseli(2.5, u)),
        ("besseli(0, x)", lambda u: mpmath.besseli(0, u)),
        ("zeta(x) - 1", lambda u: mpmath.zeta(u, 2)),
    ],
)
@pytest.mark.parametrize("u", [150, 900])
def test_our_series_for_large_arguments(text, reference, u):
    node, symbols = in_graph(text)
    (value,) = Precise([node], symbols[:1]).accurate(lambda: [context().mpf(u)], 70)
    with mpmath.workdps(400):
        assert abs(value / reference(u) - 1) < 1e-20


def test_like_terms_take_the_steps_of_one():
    def steps(count):
        node, symbols = in_graph(" + ".join(f"sin({k}*x + y)**2" for k in range(2, count)))
        return len(Tape([node], symbols).steps)

    assert steps(900) == steps(20)
    assert steps(2000) == 1  # So many become the rows of one sum.


def test_a_deep_formula_is_differentiated_and_pickled_without_recursion():
    depth = 5000
    model = build_problem("(" * depth + "1" + "*x + 1)" * depth, (0, 1)).model  # 1 + x + x**2 + ...
    model = pickle.loads(pickle.dumps(model))
    nodes = [model.node, derivative(model.node, model.variables[0])]
    assert ours(nodes, model.variables, [0.5]) == pytest.approx([2, 4])
