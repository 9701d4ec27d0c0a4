"""Formulas as one shared-subexpression graph: read, differentiate, evaluate, restrict."""
