"""Questions that take several coupled discretisations: rates, and answers to a tolerance."""
