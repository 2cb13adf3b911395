"""Linear solvers for aM + bK, and the pencil (K, M) that hands them out."""
