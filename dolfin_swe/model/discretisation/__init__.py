"""A problem discretised in space: what a scheme steps."""
