"""Matrices that multiply blocks, their solvers, functions of Λ_h, and what these cost."""
