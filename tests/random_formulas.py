"""Hypothesis strategies for formulas, as text that SymPy reads as well."""

from hypothesis import strategies as st

NUMBERS = st.integers(1, 40).map(lambda k: f"({k}/13)")

SMOOTH = ["sin({})", "cos({})", "atan({})", "tanh({})", "({})**2", "exp(sin({}))", "asinh({})"]
SMOOTH += ["1/(1 + ({})**2)", "log(2 + cos({}))", "sqrt(1 + ({})**2)", "-({})", "erf({})"]
KINKED = ["Abs({} - 5/7)", "Max({}, 3/11)", "Min({}, 9/7)"]
JOINED = ["({} + {})", "({} - {}/3)", "({})*({})"]


def formulas(variables, forms, leaves=5):
    """Formulas that are real everywhere, built from `forms` around linear terms."""
    linear = st.builds("({}*{} + {})".format, NUMBERS, st.sampled_from(variables), NUMBERS)
    return st.recursive(
        linear,
        lambda parts: (
            st.builds(str.format, st.sampled_from(forms), parts)
            | st.builds(str.format, st.sampled_from(JOINED), parts, parts)
        ),
        max_leaves=leaves,
    )


def wavy(forms):
    """Formulas in x that mostly have several extrema on (-4, 4)."""
    return st.builds("{} + sin(3*{}*x)".format, formulas(["x"], forms), NUMBERS)
