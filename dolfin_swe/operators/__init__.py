"""Functions of the discrete Laplacian: solvers, and the three routes."""
