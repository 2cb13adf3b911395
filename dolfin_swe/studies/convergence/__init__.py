"""Convergence studies: the paths that are compared, and the rates through their errors."""
