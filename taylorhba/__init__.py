"""Global optimisation of formulas."""
