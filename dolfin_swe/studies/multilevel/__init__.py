"""Multilevel Monte Carlo: the levels, their bias, and where the next samples go."""
