"""Motion with known truth, and the checks that use it."""
