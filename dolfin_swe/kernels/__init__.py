"""The hot loops in C, and the thin Python that compiles and calls them."""
