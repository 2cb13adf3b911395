"""Writes a tree as a C function.

Only this module's own text and the table of operations reach the compiler. Numbers travel in an
array at run time, so a sweep over a parameter compiles once.
"""

from collections.abc import Sequence

from dolfin_swe.formulas import tree
from dolfin_swe.formulas.tree import Node

_LARGEST_EXPANDED_POWER = 16


def c_function(name: str, root: Node, variables: Sequence[str], constants: list[float]) -> str:
    """The source of `name(variables…, c)`. Appends the numbers that it reads to `constants`."""
    temporaries: dict[str, str] = {}

    def named(code: str) -> str:
        return temporaries.setdefault(code, f"r{len(temporaries)}")

    def power(base: str, exponent: int) -> str:
        if exponent < 0:
            return named(f"1.0 / {power(base, -exponent)}")
        if exponent < 2:
            return base if exponent else "1.0"
        half = power(base, exponent // 2)
        return named(f"{half} * {half}" + (f" * {base}" if exponent % 2 else ""))

    def write(node: Node, args: list[str]) -> str:
        if node.op == "variable":
            return f"a{variables.index(node.value)}"
        if node.op == "number":
            constants.append(node.value)
            return f"c[{len(constants) - 1}]"
        if node.op == "pow" and node.args[1].op == "number":
            exponent = node.args[1].value
            if exponent.is_integer() and abs(exponent) <= _LARGEST_EXPANDED_POWER:
                return power(args[0], int(exponent))
        return named(tree.OPERATIONS[node.op].c.format(*args))

    result = tree.fold(root, write)
    body = "".join(f"  const double {name} = {code};\n" for code, name in temporaries.items())
    arguments = ", ".join(f"double a{index}" for index in range(len(variables)))
    return f"INLINE double {name}({arguments}, const double *c) {{\n{body}  return {result};\n}}\n"
