"""A sweep gives what a loop would give, and a bad value fails only its own entry."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import taylorhba as th
from taylorhba._api import sweep as sweep_module
from taylorhba._line.listing import roots_in
from taylorhba._output.sweep_result import Deferred

VALUES = [-1.5, -0.2, 0, 0.7, 2]


@pytest.mark.parametrize(
    ("verb", "formula", "bounds", "options", "batched"),
    [
        (th.minimize, "sin(3*x) + (x - a)^2/4", (-5, 5), {}, 5),
        (th.maximize, "-abs(x - a) + floor(x)/3", (-3, 3), {}, None),
        (th.minimize, "cos(x) + a*x/9", (-9, 9), {"constraints": "x >= a"}, None),
        (th.minimize, "exp(a*x) + b", (0, "oo"), {"parameters": {"b": 2}}, None),
        (th.minimize, "a/x + x", (0, 4), {}, None),
        (th.minimize, "sin(3*x*y) + (x - a)^2/9 + y^2/9", (-4, 4), {}, 5),
        (th.maximize, "exp(-900*((x - a)^2 + (y - 1)^2)) - abs(x + y)/99", (-4, 4), {}, 5),
        (th.minimize, "cos(x + a*y) + sin(y*z) + (x*z - a)^2", (-2, 2), {}, 5),
        (th.minimize, "1/(x - a) + x*y", (-1, 1), {}, 0),
        (th.minimize, "(x - a)^2 + x*y", (-3, 3), {"integers": "y"}, 0),
        (th.minimize, lambda x, a: np.cos(x) + a * x, (-3, 3), {}, 0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_optimum_is_that_of_a_single_solve(verb, formula, bounds, options, batched):
    found = th.sweep(verb, formula, bounds, over={"a": VALUES}, **options)
    assert batched in (None, sum(isinstance(entry, Deferred) for entry in found._entries))
    x, fun = found.x, found.fun
    for k, a in enumerate(VALUES):
        parameters = {**options.get("parameters", {}), "a": a}
        alone = verb(formula, bounds, **options | {"parameters": parameters})
        assert (found[k].status, found[k].attained) == (alone.status, alone.attained)
        assert fun[k] == found[k].fun == pytest.approx(alone.fun, abs=1e-12)
        assert x[k].tolist() == found[k].x.tolist()
        assert found.success[k] == alone.success


def test_the_optimum_jumps_between_wells():
    a = np.linspace(-1, 1, 2600)
    found = th.sweep("minimize", "(x^2 - 1)^2 + a*x", (-2, 2), over={"a": a})
    x = found.x[:, 0]
    assert found.success.all()
    assert (np.sign(x) == -np.sign(a)).all()
    assert np.abs(4 * x**3 - 4 * x + a).max() < 1e-13


def test_close_values_share_a_search_and_still_find_a_well_that_wins_only_once():
    wells = "(x^2 - 4)^2/9 + (y - x)^2 - cos(5*(x - 2)*(x + 2)) + x*(1e-3 - 9*a^2)/100"
    a = np.linspace(-0.4, 0.4, 41)
    found = th.sweep(th.minimize, wells, (-4, 4), over={"a": a})
    assert np.round(found.x[:, 0]).tolist() == np.where(np.abs(a) < 0.01, -2, 2).tolist()
    alone = th.sweep(th.minimize, wells, (-4, 4), over={"a": a[:1]})
    assert found[0].nfev < 0.7 * alone[0].nfev


def test_ties_are_listed_and_a_plateau_is_one_minimum():
    himmelblau = "(x^2 + y - 11 + a)^2 + (x + y^2 - 7)^2"
    found = th.sweep(th.minimize, himmelblau, (-6, 6), over={"a": [0, 1]})
    assert [len(entry.xl) for entry in found] == [4, 4]
    flat = th.sweep(th.minimize, "Max((x - a)^2 + y^2, 1)", (-6, 6), over={"a": [0, 1]})
    assert [entry.funl.tolist() for entry in flat] == [[1], [1]]


def alike(a, b):
    """Whether two pieces of JSON data are equal, but for rounding."""
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(alike(a[key], b[key]) for key in a)
    if isinstance(a, list):
        return len(a) == len(b) and all(map(alike, a, b))
    return a == (pytest.approx(b, rel=1e-11, abs=1e-14) if isinstance(b, float) else b)


@pytest.mark.parametrize("verb", [th.roots, th.extrema])
@pytest.mark.parametrize(
    ("formula", "bounds", "most_alone"),
    [
        ("a*x - x^3", (0, 2), 0),
        ("x^2*(x - a)", ("-oo", "oo"), 0),
        ("sin(5*x) - a*x", sp.Union(sp.Interval(-4, -1), sp.Interval.open(0, 3)), 0),
        ("tan(x) - a*x", (-5, 5), 0),
        ("abs(x - a) - 1/2 + floor(x)/4", (-3, 3), 0),
        ("abs(x - a - 3) - 1e-30", (1, 6), 0),
        ("sqrt(x^2 - a) - 1", (-3, 3), 0),
        ("log(x) - a*x", (0, "oo"), 0),
        ("a*cos(x)", (-4, 4), 1),
        ("Max(x - a, 0)", (-1, 1), 4),
        ("sin(x) - a", (0, "oo"), 5),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_list_is_that_of_a_single_solve(verb, formula, bounds, most_alone, monkeypatch):
    alone, solve = [], sweep_module._Call.solve
    monkeypatch.setattr(
        sweep_module._Call, "solve", lambda call, row: alone.append(row) or solve(call, row)
    )
    found = th.sweep(verb, formula, {"x": bounds}, over={"a": VALUES})
    assert len(alone) <= most_alone
    for entry, a in zip(found, VALUES, strict=True):
        assert alike(entry.to_dict(), verb(formula, {"x": bounds}, parameters={"a": a}).to_dict())


def test_a_false_root_from_a_batch_fails_only_its_own_entry(monkeypatch):
    def misplaced(*arguments):
        found = roots_in(*arguments)
        found.points.x[found.points.row == 1] += 0.01
        return found

    monkeypatch.setattr("taylorhba._pipeline.swept_lists.roots_in", misplaced)
    found = th.sweep(th.roots, "x^3 - a", (0, 3), over={"a": [1, 2, 8]})
    assert found.success.tolist() == [True, False, True]


def test_a_line_without_end_does_not_spoil_the_others():
    found = th.sweep(th.extrema, "sin(1/(x + a))", (0, 1), over={"a": [0.1, 0, 0.01]})
    assert found.success.tolist() == [True, False, True]
    assert len(found[2].minima) + len(found[2].maxima) == 34


def test_an_integral_is_checked_as_in_a_single_solve(monkeypatch):
    def failing(problem, found, answers):
        return replace(found, doubts=("a quadrature failed",) if problem.values[0] == 2 else ())

    monkeypatch.setattr("taylorhba._pipeline.run.with_integrals_checked", failing)
    x, t, a = sp.symbols("x t a")
    formula = sp.Integral(sp.exp(sp.sin(x * t + a)), (t, 0, 1)) + x**2
    assert th.sweep(th.minimize, formula, (-1, 1), over={a: [1, 2]}).success.tolist() == [
        True,
        False,
    ]


def test_lists():
    a = np.linspace(-1, 1, 21)
    found = th.sweep(th.roots, "x^3 - x - a", (-3, 3), over={"a": a})
    assert [len(entry) for entry in found] == [3 if abs(v) < 2 / 27**0.5 else 1 for v in a]
    assert not hasattr(found, "fun")
    fork = th.sweep(th.extrema, "x^4 - a*x^2", (-3, 3), over={"a": [-1, 2]})
    assert [entry.minima.x.tolist() for entry in fork] == [[0], pytest.approx([-1, 1])]
    system = th.sweep(th.roots, ["x^2 + y^2 = 1", "y = a"], (-2, 2), over={"a": [0, "x", 3]})
    assert [entry.x.shape for entry in system] == [(2, 2), (0, 2), (0, 2)]
    assert system.success.tolist() == [True, False, True]


@pytest.mark.parametrize("verb", [th.minimize, th.maximize, th.extrema, th.roots])
def test_a_bad_value_fails_only_its_own_entry(verb):
    found = th.sweep(verb, "sqrt(a - x^2) - 1/2", (-1, 1), over={"a": [math.nan, 1, -1, None, 2]})
    assert found.success.tolist() == [False, True, False, False, True]
    assert "nowhere" in found[2].message
    assert found[0].status is th.Status.UNRESOLVED
    assert "3 without success" in repr(found)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["success"][1] is True


def test_values_that_change_the_formula_or_break_an_assumption():
    degrees = th.sweep(th.maximize, "chebyshevu(n, x)", (-1, 1), over={"n": range(1, 5)})
    assert degrees.fun.tolist() == [2, 3, 4, 5]
    x, a = sp.Symbol("x"), sp.Symbol("a", positive=True)
    found = th.sweep(th.minimize, (x - sp.Abs(a)) ** 2, (-5, 5), over={a: [2, -2, 3]})
    assert found.success.tolist() == [True, False, True]
    data = {"parameters": {"y": [1.0, 3.0]}, "over": {"w": [0, 2]}}
    ridge = th.sweep(th.minimize, "sum((y - m)^2) + w*m^2", {"m": (-9, 9)}, **data)
    assert ridge.x[:, 0] == pytest.approx([2, 1])


def test_parameters_move_together_and_may_be_exact():
    over = {"a": [Fraction(1, 3), "pi"], "b": (1, 2)}
    found = th.sweep(th.minimize, "(x - a)^2 + b", (-5, 5), over=over, digits=30, certify=True)
    assert [entry["x"] for entry in found.to_dict()["results"]] == [
        ["0.333333333333333333333333333333"],
        ["3.14159265358979323846264338328"],
    ]
    assert all(entry.certificate.proved for entry in found)
    assert th.sweep(th.minimize, "(x - a)^2 + b", (-5, 5), over=over).fun.tolist() == [1, 2]


def test_workers_and_pickling_change_nothing(capsys):
    call = th.minimize, "sin(3*x*y) + (x - a)^2/9 + y^2/9", (-2, 2)
    over = {"a": np.linspace(0, 1, 80)}
    here = th.sweep(*call, over=over)
    with ThreadPoolExecutor(2) as pool:
        assert th.sweep(*call, over=over, workers=pool.map).x.tolist() == here.x.tolist()
    apart = th.sweep(*call, over=over, workers=2, progress=True)
    assert pickle.loads(pickle.dumps(apart))[77:].to_dict() == here[77:].to_dict()
    assert "sweep" in capsys.readouterr().err


def test_the_time_limit_covers_the_whole_sweep(monkeypatch):
    solve = sweep_module._Call.solve

    def last_in_time(call, row):
        result = solve(call, row)
        call.task.budget.deadline = 0
        return result

    monkeypatch.setattr(sweep_module._Call, "solve", last_in_time)
    found = th.sweep(th.roots, "x - a", (-9, 9), over={"a": range(3)}, digits=20, time_limit=99)
    assert [entry.status.name for entry in found] == ["CONVERGED", "TIME_LIMIT", "TIME_LIMIT"]
    assert found[2].unresolved == ((-9, 9),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"verb": print}, "takes minimize"),
        ({"over": [1, 2]}, "must map"),
        ({"over": {"a": 1}}, "flat list"),
        ({"over": {"a": []}}, "flat list"),
        ({"over": {"a": [1], "b": [1, 2]}}, "a has 1, b has 2"),
        ({"over": {"a": [1], "c": [1]}}, "values for c"),
        ({"over": {"x": [1]}}, "both bounds and a value"),
        ({"parameters": {"a": 1}}, "both over and parameters"),
        ({"tol": 1}, "no argument tol"),
        ({"digits": -1}, "digits must"),
        ({"gap": -1}, "gap must"),
        ({"objective": "x + a + b"}, "b has no bounds"),
    ],
)
def test_a_malformed_call_is_an_error(change, message):
    call = {"verb": th.minimize, "objective": "x + a", "bounds": {"x": (0, 1)}, "over": {"a": [1]}}
    with pytest.raises(th.TaylorHBAError, match=message):
        th.sweep(**call | change)


def test_the_picture_shows_each_point():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = th.sweep(th.roots, "x^2 - a", (-3, 3), over={"a": [1, 4, math.nan]}).plot()
    assert ax.lines[0].get_xydata().tolist() == [[1, -1], [1, 1], [4, -2], [4, 2]]
    ax = th.sweep(th.minimize, "(x - a)^2 + a", (-3, 3), over={"a": [1, 2]}).plot()
    assert [each.get_ylabel() for each in ax.figure.axes] == ["$x$", "minimum"]
    pyplot.close("all")


def test_entries_with_thousands_of_crests_are_as_good_as_single_solves():
    formula, bounds = "cos(exp(x)) + x*(y + a)", {"x": (0, 10), "y": (-2, 2)}
    swept = th.sweep(th.maximize, formula, bounds, over={"a": [0.1, 0.5]})
    last_crest = np.log(2 * np.pi * (np.exp(10) // (2 * np.pi)))
    assert swept.fun == pytest.approx(1 + np.array([2.1, 2.5]) * last_crest, abs=1e-7)
