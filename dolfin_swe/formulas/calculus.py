"""The derivative of a tree with respect to one of its variables."""

import functools

from dolfin_swe.formulas import tree
from dolfin_swe.formulas.parser import substituted
from dolfin_swe.formulas.tree import Node, apply

# The partial derivatives of each operation in its arguments a and b. The others are piecewise
# constant.
_PARTIALS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("b", "a"),
    "/": ("1/b", "-a/b^2"),
    "pow": ("b*a^(b - 1)", "a^b*log(a)"),
    "atan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "min": ("a < b", "a >= b"),
    "max": ("a > b", "a <= b"),
    "negative": ("-1",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + tan(a)^2",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan": ("1/(1 + a^2)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - tanh(a)^2",),
    "asinh": ("1/sqrt(a^2 + 1)",),
    "acosh": ("1/sqrt(a^2 - 1)",),
    "atanh": ("1/(1 - a^2)",),
    "exp": ("exp(a)",),
    "expm1": ("exp(a)",),
    "log": ("1/a",),
    "log1p": ("1/(1 + a)",),
    "log10": ("1/(a*log(10))",),
    "sqrt": ("0.5/sqrt(a)",),
    "erf": ("2/sqrt(pi)*exp(-a^2)",),
    "erfc": ("-2/sqrt(pi)*exp(-a^2)",),
    "cbrt": ("1/(3*cbrt(a)^2)",),
    "sech": ("-sech(a)*tanh(a)",),
    "abs": ("sign(a)",),
}


def derivative(root: Node, variable: str = "u") -> Node:
    """The tree of ∂root/∂variable, by the chain rule."""

    def chain(node: Node, inner: list[Node]) -> Node:
        if node.op == "where":
            return apply("where", node.args[0], *inner[1:])
        terms = [
            _product(node, substituted(partial, node.args), slope)
            for partial, slope in zip(_PARTIALS.get(node.op, ()), inner, strict=False)
            if slope.value != 0
        ]
        start = tree.number(node.op == "variable" and node.value == variable)
        return functools.reduce(functools.partial(apply, "+"), terms, start)

    return tree.fold(root, chain)


def _product(node: Node, partial: Node, slope: Node) -> Node:
    """partial · slope. A root is infinitely steep at 0, which must not spoil (u²)^¾ at u = 0."""
    product = apply("*", partial, slope)
    exponent = node.args[-1].value if node.op == "pow" and node.args[-1].op == "number" else 1
    if (node.op in ("sqrt", "cbrt") or 0 < exponent < 1) and slope.op != "number":
        return apply("where", apply("==", slope, tree.number(0)), tree.number(0), product)
    return product
