"""Seeded random formulas of x, y and the time t, full of what breaks a careless bound."""

UNARY = ["sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "abs", "-"]


def random_formula(rng, depth=3):
    def number():
        return f"{rng.uniform(0.1, 2):.3f}"

    def part():
        return random_formula(rng, depth - 1 - (rng.random() < 0.25))

    if depth <= 0:
        return rng.choice(
            ["x", "y", "t", "t", "(x * t)", f"(t - {number()} * y)", f"(x - {number()})", number()]
        )
    forms = [
        lambda: f"({part()} {rng.choice(list('++--**/'))} {part()})",
        lambda: f"({part()} {rng.choice(list('+-*'))} {part()})",
        lambda: f"{rng.choice(UNARY)}({part()})",
        lambda: f"{rng.choice(['sin', 'cos', 'atan', 'abs'])}({part()})",
        lambda: f"{rng.choice(['min', 'max', 'hypot', 'atan2'])}({part()}, {part()})",
        lambda: f"({part()})^{rng.choice(['2', '3', '-1', '1.5', 'x'])}",
        lambda: f"sqrt(({part()})^2 + ({part()})^2)",
        lambda: (
            f"where({part()} {rng.choice(['<', '<=', '>', '>='])} {part()}, {part()}, {part()})"
        ),
        lambda: f"({part()} + exp(-((t - {number()} * x) / {10 ** rng.uniform(-3, -1):.5f})^2))",
    ]
    return forms[rng.integers(len(forms))]()
