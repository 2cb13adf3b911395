"""Turns text into a tree. Only listed syntax is accepted, and nothing is ever executed."""

import ast
import functools
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.tree import FUNCTIONS, TRUTHS, Node
from dolfin_swe.formulas.variables import MEANINGS

MAX_LENGTH = 4000
MAX_DEPTH = 100

CONSTANTS = {"pi": math.pi, "e": math.e}
_ALIASES = {"ln": "log", "minimum": "min", "maximum": "max", "power": "pow", "fabs": "abs"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
}
_SYMBOLS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"π": " pi ", "÷": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!=", "√": " sqrt", "^": "**"}
)
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "pow",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.BitAnd: "and",
    ast.BitOr: "or",
}
_FLAT = (ast.Add, ast.Sub, ast.Mult, ast.Div)
# Functions in their own right, which a near spelling must not turn into another.
_UNSUPPORTED = "sinc erfi sum mean grad div"
# Functions that are written in others, in their arguments a, b and c.
_COMPOSED = {
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "cot": "cos(a)/sin(a)",
    "csch": "1/sinh(a)",
    "coth": "1/tanh(a)",
    "log2": "log(a)/log(2)",
    "exp2": "2^a",
    "hypot": "sqrt(a^2 + b^2)",
    "heaviside": "(1 + sign(a))/2",
    "mod": "a - b*floor(a/b)",
    "clip": "min(max(a, b), c)",
}
# A parameter may have any other name, and then wins over the built-in meaning.
_RESERVED = {*"uxyzt", "pi", *FUNCTIONS} - {"sech", "erfc", "cbrt"}
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"
_DECIMAL_COMMA = "write decimals with a point, as in 0.5"
_PRODUCT = "write products with *, as in 2*u or pi*x"
_HINTS = (
    (r"(?<![\w.])[\d.]+\s*(?![eE][-+]?\d)[^\W\d]", _PRODUCT),
    (r"(\b\d+|\))\s*\(|\)\s*\w", _PRODUCT),
    (r"\d,\d", _DECIMAL_COMMA),
    (r"(?<![<>=!])=(?!=)", "give the right-hand side alone, and compare with =="),
    (r"\|", "write |u| as abs(u)"),
    (r"\w\s+\w", _PRODUCT),
)

# Named inputs, each with its number, or with None if it is bound only when a formula is evaluated.
type Parameters = Mapping[str, float | None]
type Special = Mapping[str, Callable[[str], Node]]


def parse(
    text: str,
    names: Collection[str],
    parameters: Parameters | None = None,
    special: Special | None = None,
) -> Node:
    """The tree of `text` in the variables `names`, and in the `parameters` that have no number.

    `special` maps further one-argument functions to a handler of their argument's text.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"it has {len(text)} characters; the limit is {MAX_LENGTH}")
    source = normalised(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            syntax = ast.parse(source.replace("#", "?"), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise InputError(_TOO_DEEP) from None
        raise _not_understood(source) from None
    known = {normalised(name): value for name, value in (parameters or {}).items()}
    root = _TreeBuilder(source, names, known, special or {}).read(syntax, 0)
    symbols = tree.variables(root).intersection(known).difference(names)
    numbers = {name: value for name in symbols if (value := known[name]) is not None}
    return tree.replaced(root, numbers)


def checked_parameters(parameters: Mapping[str, object]) -> dict[str, float]:
    """Named constants, whose names must be free and whose values finite."""
    checked = {}
    for name, value in parameters.items():
        spelled = normalised(str(name))
        try:
            if not spelled.isidentifier() or keyword.iskeyword(spelled):
                raise InputError(f"the parameter '{name}' needs a name like 'mass' or 'k_2'")
            if spelled in _RESERVED:
                raise InputError(f"the parameter '{name}' has a name that formulas use already")
            checked[name] = checks.number(f"the parameter {name}", value)
        except InputError as error:
            raise InputError(f"parameters: {error}", "parameters") from None
    return checked


@functools.lru_cache(2**16)
def normalised(text: str) -> str:
    """`text` with typeset symbols in the spelling that Python's grammar knows."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS)
    text = re.sub(r"\b(?:np|numpy|math|ufl)\.(?=[a-z])", "", text)
    return " ".join(re.sub(r"\blambda\b", "λ", text).split())


def is_hidden(name: str, parameters: Collection[str]) -> bool:
    """Whether a parameter answers to this name, as a longer one does in any letter case."""
    spellings = {normalised(each) for each in parameters}
    return name in spellings or (len(name) > 1 and name.lower() in map(str.lower, spellings))


def substituted(text: str, args: Iterable[Node]) -> Node:
    """The tree of a formula in a, b and c, with `args` in their places."""
    return tree.replaced(_template(text), dict(zip("abc", args, strict=False)))


@functools.cache
def _template(text: str) -> Node:
    return parse(text, ("a", "b", "c"))


def _not_understood(source: str) -> InputError:
    if source.count("(") != source.count(")"):
        return InputError("its brackets do not match")
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, source)), "")
    return InputError(f"it is not a formula{hint}")


class _TreeBuilder:
    def __init__(
        self, source: str, names: Collection[str], parameters: Collection[str], special: Special
    ) -> None:
        self.source, self.names, self.parameters, self.special = source, names, parameters, special

    def read(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        read = functools.partial(self.read, depth=depth + 1)
        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return tree.number(value)
            case ast.Name(id=name):
                return self._name(name)
            case ast.Subscript(value=ast.Name(id="x"), slice=ast.Constant(value=int(axis))):
                return self._name("xyz"[axis] if axis < 3 else f"x[{min(axis, 9)}]")
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return read(operand)
            case ast.UnaryOp(op=op, operand=operand):
                return tree.apply("negative" if isinstance(op, ast.USub) else "not", read(operand))
            case ast.BinOp(op=op) if isinstance(op, _FLAT):
                terms = []  # a + b + c + … is flat to the eye, however long it is
                while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, _FLAT):
                    terms.append((_OPERATORS[type(syntax.op)], syntax.right))
                    syntax = syntax.left
                total = read(syntax)
                for sign, term in reversed(terms):
                    total = tree.apply(sign, total, read(term))
                return total
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                operands = {side: read(side) for side in (left, right)}
                if isinstance(op, ast.BitAnd | ast.BitOr) and not all(
                    isinstance(side, ast.Compare) or node.op in TRUTHS
                    for side, node in operands.items()
                ):
                    raise InputError(
                        "put each comparison beside & or | in brackets, or use and, or"
                    )
                return tree.apply(_OPERATORS[type(op)], *operands.values())
            case ast.BoolOp(op=op, values=values):
                return self._chain(_OPERATORS[type(op)], [read(value) for value in values])
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(
                type(op) in _OPERATORS for op in ops
            ):
                sides = [read(side) for side in (left, *rest)]
                tests = zip(ops, sides, sides[1:], strict=False)
                return self._chain("and", [tree.apply(_OPERATORS[type(o)], *s) for o, *s in tests])
            case ast.Call(func=ast.Name(id=name), args=[arg], keywords=[]) if (
                name.lower() in self.special
            ):
                return self.special[name.lower()](ast.get_source_segment(self.source, arg) or "")
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                function = self._function(name, len(args))
                if function in _COMPOSED:
                    return substituted(_COMPOSED[function], map(read, args))
                return tree.apply(function, *map(read, args))
            case ast.Tuple():
                raise InputError(f"it holds a comma outside a function; {_DECIMAL_COMMA}")
        raise _not_understood(self.source)

    @staticmethod
    def _chain(op: str, terms: list[Node]) -> Node:
        if len(terms) > MAX_DEPTH:
            raise InputError(f"it chains more than the limit of {MAX_DEPTH} conditions")
        return functools.reduce(functools.partial(tree.apply, op), terms)

    def _name(self, name: str) -> Node:
        if name in self.names:
            return tree.variable(name)
        constants = dict.fromkeys([*CONSTANTS, *self.parameters])
        # T or E is rarely meant as t or e, so only longer names are read in any letter case.
        alike = [key for key in constants if len(key) > 1 and key.lower() == name.lower()]
        alike = [key for key in alike if key not in self.names]
        if name in constants or len(alike) == 1:
            name = name if name in constants else alike[0]
            return tree.variable(name) if name in self.parameters else tree.number(CONSTANTS[name])
        valid = [*self.names, *constants]
        raise InputError(unknown("name", name, valid, meaning=MEANINGS.get(name)))

    def _function(self, name: str, arguments: int) -> str:
        function = _ALIASES.get(name.lower(), name.lower())
        if function not in FUNCTIONS and function not in _COMPOSED:
            if name in (*self.names, *CONSTANTS, *self.parameters):
                raise InputError(f"'{name}' is no function; write products with *")
            meaning = "this function" if function in _UNSUPPORTED.split() else None
            valid = [*FUNCTIONS, *_COMPOSED, *self.special]
            raise InputError(unknown("function", name, valid, meaning))
        if function in _COMPOSED:
            arity = len(tree.variables(_template(_COMPOSED[function])))
        else:
            arity = FUNCTIONS[function].arity
        if arguments != arity:
            hint = f"; {_DECIMAL_COMMA}" if re.search(r"\d,\d", self.source) else ""
            raise InputError(f"{name} takes {arity} argument(s), not {arguments}{hint}")
        return function
