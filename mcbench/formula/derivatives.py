"""Derivatives of graphs, as graphs."""

from collections.abc import Callable, Sequence

from mcbench.formula.graph import Node, Operand, apply, as_node, number, walk, where

ZERO, ONE = number(0.0), number(1.0)
_SELECTIONS = ("min", "max", "if_lt", "if_le")

# Each rule takes the result and then the arguments. At a kink, one side's slope is taken.
_PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda f, a, b: (1, 1),
    "sub": lambda f, a, b: (1, -1),
    "mul": lambda f, a, b: (b, a),
    "div": lambda f, a, b: (1 / b, -f / b),
    "neg": lambda f, a: (-1,),
    "square": lambda f, a: (2 * a,),
    "pow": lambda f, a, b: (b * a ** (b.value - 1 if b.op == "number" else b - 1), f * _log(a)),
    "sqrt": lambda f, a: (0.5 / f,),
    "exp": lambda f, a: (f,),
    "log": lambda f, a: (1 / a,),
    "sin": lambda f, a: (apply("cos", a),),
    "cos": lambda f, a: (-apply("sin", a),),
    "tan": lambda f, a: (1 + f**2,),
    "asin": lambda f, a: (1 / (1 - a**2) ** 0.5,),
    "acos": lambda f, a: (-1 / (1 - a**2) ** 0.5,),
    "atan": lambda f, a: (1 / (1 + a**2),),
    "atan2": lambda f, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)),
    "hypot": lambda f, a, b: (a / f, b / f),
    "abs": lambda f, a: (where(a, "<", 0, -1, 1),),
    "min": lambda f, a, b: (where(a, "<=", b, 1, 0), where(a, "<=", b, 0, 1)),
    "max": lambda f, a, b: (where(a, ">=", b, 1, 0), where(a, ">=", b, 0, 1)),
    "if_lt": lambda f, a, b, x, y: (0, 0, where(a, "<", b, 1, 0), where(a, "<", b, 0, 1)),
    "if_le": lambda f, a, b, x, y: (0, 0, where(a, "<=", b, 1, 0), where(a, "<=", b, 0, 1)),
}


def _log(a: Node) -> Node:
    return apply("log", a)


def partials(node: Node) -> list[Node]:
    """The derivative of one operation with respect to each of its arguments."""
    return [as_node(partial) for partial in _PARTIALS[node.op](node, *node.args)]


def gradient(root: Node, inputs: Sequence[Node]) -> list[Node]:
    """The derivative of `root` with respect to each of `inputs`, in one reverse sweep.

    The results are graphs, so they can be differentiated again. An input that `root` does not use
    gives `ZERO`.
    """
    active = set(inputs)
    order = walk([root], active)
    for node in order:
        if any(arg in active for arg in node.args):
            active.add(node)
    leaves = set(inputs)
    adjoint = {root: ONE}
    in_branch: set[Node] = set()
    for node in reversed(order):
        if node not in adjoint or node in leaves or not node.args:
            continue
        for arg, partial in zip(node.args, partials(node), strict=True):
            if arg not in active or partial is ZERO:
                continue
            share = _product(adjoint[node], partial)
            if node in in_branch and partial.op != "number":
                # A branch that is not taken has no effect, even where its own slope is NaN.
                # Only NaN is replaced: an adjoint that passes through 0 still has a derivative.
                muted = where(apply("abs", adjoint[node]), "<=", 0, 0, share)
                share = where(share, "<=", share, share, muted)
            if node in in_branch or node.op in _SELECTIONS:
                in_branch.add(arg)
            adjoint[arg] = adjoint[arg] + share if arg in adjoint else share
    return [adjoint.get(node, ZERO) for node in inputs]


def _product(a: Node, b: Node) -> Node:
    if a.op == b.op == "number":
        return number(a.value * b.value)
    if a is ONE:
        return b
    return a if b is ONE else a * b
