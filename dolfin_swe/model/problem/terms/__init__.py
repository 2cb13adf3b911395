"""The terms of the equation. Each is defined in one file here, and listed in `Problem.terms`."""
