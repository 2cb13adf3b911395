"""Functions of the discrete Laplacian Λ_h, applied by three interchangeable routes."""
