"""The equation and its noise, and both on one mesh: what a scheme steps."""
