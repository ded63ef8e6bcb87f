"""References, their checks, and the scores of methods against them."""
