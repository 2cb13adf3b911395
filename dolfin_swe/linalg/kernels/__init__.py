"""Sparse products, factors and solves in C, and the thin Python that calls them."""
