"""Proofs: that an optimum is global, and that a list of extrema or roots is complete."""
