"""Global search in several variables, composed of line solves."""
