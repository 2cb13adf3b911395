"""The questions that a user asks: `simulate`, `converge` and `estimate`, on one engine."""
