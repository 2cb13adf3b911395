"""The P1 space on the free dofs: matrices, integrals, projections and point values."""
