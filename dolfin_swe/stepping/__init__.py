"""Carries a block of samples through time: the schemes, their random numbers, and the loop."""
