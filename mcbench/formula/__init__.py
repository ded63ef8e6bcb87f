"""Formulas as graphs: parse or trace them, then evaluate, differentiate and bound them."""
