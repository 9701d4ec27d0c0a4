"""A long sum that is read by its kinds of term is the formula that the parser reads."""

import pickle
import random

import numpy as np
import pytest

import taylorhba as th
from taylorhba._eval.quick_waves import cosine, sine
from taylorhba._expr.graph import Graph, walk
from taylorhba._expr.reductions import reductions_in
from taylorhba._read.like_terms import long_sum
from taylorhba._read.parser import Parser
from taylorhba._read.scope import Scope

KINDS = ["{n}*{v}", "({v} - {n})^2", "{n}*cos(2*pi*({v} + {v}/{n}))", "{v}^{n}", "-{v}**-{n}"]
KINDS += ["{n}/{n}*{v}", "exp(-{n}*x)", "abs({v} - -{n})", "{n}^{n}", "e^{v}", "log10({v})", "{n}"]
KINDS += ["sqrt({n})*{v}", "{v}*{v}*{v}*({v}*{v}*{n})", "sin({v})^2", "tan({n}*{v})", "{n} {v}"]
ODD_KINDS = ["{n}{v}", "{n}(x + {n})", "floor({n})", "{v}({v} + 1)", "1e+{n}*x", "{n}e-x", "2j"]
ODD_KINDS += ["sin^{n}({v})", "x[{n}]", "{v} {n}", "{n}.*x", "cbrt(-{n})", "np.sin({v})", "{v}*"]
NUMBERS = ["0", "1", "2", "3", "12", "0.5", "2.", "1e-3", "2.5E+2", "0.30000000000000004"]


def random_sum(rng, kinds):
    def filled(kind):
        pieces = kind.replace("{v}", "{}V").replace("{n}", "{}N").split("{}")
        atoms = {"N": lambda: rng.choice(NUMBERS), "V": lambda: name.format(rng.randrange(9))}
        return pieces[0] + "".join(atoms[piece[0]]() + piece[1:] for piece in pieces[1:])

    name, signs = rng.choice(["x{}", "x[{}]", "p_{}"]), rng.choice([[" + ", " - "], ["+", "\n-"]])
    return "".join(rng.choice(signs) + filled(rng.choice(kinds)) for _ in range(120))


def test_the_nodes_are_the_very_ones_that_the_parser_makes():
    rng, taken = random.Random(0), 0
    for k in range(150):
        text = random_sum(rng, rng.sample(KINDS, 2) + rng.sample(ODD_KINDS, k % 2))
        scope = Scope(Graph(), complete=False)
        if (node := long_sum(text, scope)) is not None:
            assert node is Parser(text, scope).parse()
            taken += 1
    assert taken > 60


def test_an_error_in_one_term_points_into_the_whole_text():
    terms = [f"(x{k} - {k})^2" for k in range(200)]
    terms[150] = "(x150 - *150)^2"
    with pytest.raises(th.TaylorHBAError, match=r"x149 - 149\)\^2 \+ \(x150 - \*150"):
        th.minimize(" + ".join(terms), (0, 1))


def written(term, *columns):
    return " + ".join(map(term.format, *columns))


def test_data_in_a_formula_become_columns_and_stay_exact():
    text = written("(x - {}.1)^2", range(1001))
    assert len(walk([long_sum(text, Scope(Graph(), complete=False))])) < 9
    result = th.minimize(text, (0, 1000), digits=30, certify=True)
    assert result.certificate.proved
    assert abs(result.x[0] * 10 - 5001) < 1e-26
    assert abs(result.fun - 500 * 501 * 1001 // 3) < 1e-20
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


@pytest.mark.parametrize(
    "term",
    [
        "abs(x - {})",
        "(x - {}.00000000000000000001)^2",
        "log(x + {})",
        "(x{} - 1)^2",
        "(x - floor({}/49))^2",
        "(x - 3^{0}/4^{0})^2",
        "x*sqrt(1 - {}/1000)",
        "exp({0}*x)*exp(-{0}*y)",
    ],
)
def test_terms_that_columns_cannot_hold_stay_written_out(term):
    node = long_sum(written(term, range(1001)), Scope(Graph(), complete=False))
    assert len(node.args) == 1001
    assert not reductions_in([node])


def test_a_long_series_may_be_the_model_of_a_fit():
    t, k = np.linspace(0.1, 3, 20), np.arange(1, 1101)
    y = 3 * (np.sin(np.outer(t, k)) / k).sum(axis=1)
    assert th.fit(written("a*sin({0}*t)/{0}", k), {"t": t, "y": y}).x == pytest.approx([3])


def test_a_wave_written_out_with_both_signs_is_found_on_a_sample():
    t = np.linspace(0, 10, 7000).round(4)
    y = (2.5 * np.cos(4.2 * t + 0.7)).round(9)
    bounds = {"a": (0, 9), "c": (0, 20), "d": (-3, 3)}
    result = th.minimize(written("(a*cos(c*{} + d) - ({}))^2", t, y), bounds)
    assert result.x == pytest.approx([2.5, 4.2, 0.7], abs=1e-8)


def test_the_modes_of_a_density_are_listed_on_the_whole_line():
    centres = np.concatenate([np.linspace(-1, 1, 100), np.linspace(4, 6, 100)])
    found = th.extrema("sum(exp(-(x - t)^2))", ("-oo", "oo"), parameters={"t": centres})
    assert found.success
    assert found.maxima.x == pytest.approx([0, 5], abs=1e-6)


def test_the_quick_waves_are_right_to_rounding():
    u = np.concatenate([np.random.default_rng(0).normal(0, 1e3, 2000), np.arange(9) * np.pi / 2])
    np.testing.assert_allclose(sine(u), np.sin(u), rtol=0, atol=1e-15)
    np.testing.assert_allclose(cosine(u), np.cos(u), rtol=0, atol=1e-15)
