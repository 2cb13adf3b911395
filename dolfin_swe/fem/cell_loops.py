"""Writes the C loops over cells: the fused load, and the integral of a formula.

Quadrature is unrolled into straight-line code, and the innermost loop runs over the samples.
A formula without a tree is evaluated by NumPy and passed in as a table. An input that differs
between the samples is passed in as a row, with one number for each.
"""

from collections.abc import Callable, Iterable

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.kernels.compiler import library, pointer, source
from dolfin_swe.formulas.ccode import c_function
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.unknowns import Quantity

# Interleaves the quadrature points, whose chains of dependent operations are long.
_INTERLEAVE = ("-fschedule-insns", "-fsched-pressure")

_LOOP = """
EXPORT void {name}(long cells, long width, const int32_t *rows, const double *volumes,
                      const double *root_volumes, const double *slopes, const double *points,
                      long vertices, const double *numbers, double t, double duration,
                      const double *u, const double *v, const double *noise,
                      const double *f_table, const double *g_table, double *out{rows}) {{
  FLUSH_SUBNORMALS;
  double c[{constants} + 1];
  memcpy(c, numbers, {constants} * sizeof(double));
  for (long cell = 0; cell < cells; cell++) {{
    const double volume = volumes[cell], root = root_volumes[cell];
    {per_cell}
    SIMD for (long l = 0; l < width; l++) {{
      {per_sample}
    }}
  }}
  RESTORE_SUBNORMALS;
}}
"""


class CellLoop:
    """A loop over the cells that evaluates `formulas` at these points of each.

    Its compiled `function` takes a last argument for each name in `by_sample`: the unbound inputs
    of the formulas, and t if each sample has its `own_times`.
    """

    def __init__(
        self, barycentric: Array, formulas: dict[str, Formula | None], own_times: bool = False
    ) -> None:
        self.barycentric = barycentric
        self.formulas = {name: f for name, f in formulas.items() if f is not None}
        self.vertices = range(barycentric.shape[1])
        self._constants: list[float] = []
        self._per_cell = [
            f"const long r{j} = rows[{len(self.vertices)} * cell + {j}];" for j in self.vertices
        ]
        for q, weights in enumerate(barycentric):
            for axis, name in enumerate("xyz"):
                position = _dot(weights, (f"points[3 * r{j} + {axis}]" for j in self.vertices))
                self._per_cell.append(f"const double {name}{q} = {position};")
        self._per_sample: list[str] = []
        compiled = [f for f in self.formulas.values() if f.root is not None]
        self.by_sample = sorted({name for f in compiled for name in f.unbound}) + ["t"] * own_times
        self._inputs = {"t": "t"} | {name: f"row{n}[l]" for n, name in enumerate(self.by_sample)}
        quantities = sorted({f.unknowns.quantities[name] for f in compiled for name in f.reads})
        self.needs_slopes = any(part in "xyz" for _, part in quantities)
        for block, field in sorted({("v" if part == "v" else "u", n) for n, part in quantities}):
            self.gather(f"{block}{field}_", f"({block} + {field} * vertices * width)")
        for field, part in quantities:
            if part in "xyz":
                self._differentiate(field, part)

    def add(self, statement: str) -> None:
        """Append to the body of the loop over samples."""
        self._per_sample.append(statement)

    def gather(self, name: str, block: str) -> None:
        """Read a nodal block's values on the cell into `name0`, `name1`, …."""
        for j in self.vertices:
            self.add(f"const double {name}{j} = {block}[r{j} * width + l];")

    def interpolated(self, name: str, q: int) -> str:
        """The C expression for a gathered block at point q, from the rises along the edges."""
        weights = self.barycentric[q]
        if np.count_nonzero(weights) == 1:
            return f"{name}{weights.argmax()}"
        rises = (f"({name}{j} - {name}0)" for j in self.vertices[1:])
        return _dot(np.append(1, weights[1:]), [f"{name}0", *rises])

    def value(self, name: str, q: int) -> str:
        """The C expression for the formula of that name at point q."""
        formula = self.formulas[name]
        if formula.root is None:
            return f"{name}_table[(cell * {len(self.barycentric)} + {q}) * width + l]"
        read = [self._quantity(formula.unknowns.quantities[each], q) for each in formula.reads]
        given = [self._inputs[each] for each in ("t", *formula.unbound)]
        return f"{name}({', '.join([*read, f'x{q}, y{q}, z{q}', *given, 'c'])})"

    def compile(self) -> "CellLoop":
        """Build the C `function`, and the array of `numbers` that its formulas read."""
        functions = [
            c_function(name, f.root, [*f.reads, *"xyzt", *f.unbound], self._constants)
            for name, f in self.formulas.items()
            if f.root is not None
        ]
        count = len(self.by_sample)
        name = f"cell_loop{count}"  # cffi knows one signature for each name
        loop = _LOOP.format(
            name=name,
            rows="".join(f", const double *row{n}" for n in range(count)),
            constants=len(self._constants),
            per_cell="\n    ".join(self._per_cell),
            per_sample="\n      ".join(self._per_sample),
        )
        code = source("functions.h", __file__) + "\n".join([*functions, loop])
        self.function: Callable[..., None] = getattr(library(code, *_INTERLEAVE), name)
        self.numbers = pointer(np.array([*self._constants, 0.0]))
        return self

    def _quantity(self, quantity: Quantity, q: int) -> str:
        field, part = quantity
        return self.interpolated(f"{part}{field}_", q) if part in "uv" else f"u{field}_{part}"

    def _differentiate(self, field: int, axis: str) -> None:
        first = f"(3 * cell + {'xyz'.index(axis)}) * {len(self.vertices)}"
        terms = (f"slopes[{first} + {j}] * (u{field}_{j} - u{field}_0)" for j in self.vertices[1:])
        self.add(f"const double u{field}_{axis} = {' + '.join(terms)};")


def load_loop(
    barycentric: Array, weights: Array, f: Formula | None, g: Formula | None, basis: Array | None
) -> CellLoop:
    """out_i += ∫ (duration · f + g W) φ_i, where `noise` holds W.

    With a `basis` of shape (points, slots), W is given by its coefficients in the cell's
    orthonormal polynomials; without one, by its values at the vertices.
    """
    loop = CellLoop(barycentric, {"f": f, "g": g})
    slots = range(0 if basis is None else basis.shape[1])
    for s in slots:
        loop.add(f"const double w{s} = noise[(cell * {len(slots)} + {s}) * width + l];")
    if g is not None and basis is None:
        loop.gather("w", "noise")
    for q in range(len(weights)):
        terms = [f"duration * volume * {loop.value('f', q)}"] if f is not None else []
        if g is not None and basis is None:
            terms.append(f"volume * {loop.value('g', q)} * {loop.interpolated('w', q)}")
        elif g is not None and basis is not None:
            terms.append(
                f"root * {loop.value('g', q)} * {_dot(basis[q], (f'w{s}' for s in slots))}"
            )
        loop.add(f"const double d{q} = {' + '.join(terms)};")
    for j in loop.vertices:
        entry = f"out[r{j} * width + l]"
        summands = [entry, *(f"d{q}" for q in range(len(weights)))]
        loop.add(f"{entry} = {_dot(np.append(1, weights * barycentric[:, j]), summands)};")
    return loop.compile()


def integral_loop(
    barycentric: Array, weights: Array, integrand: Formula, own_times: bool = False
) -> CellLoop:
    """out += ∫ integrand for each sample. With `own_times`, each has a time of its own."""
    loop = CellLoop(barycentric, {"f": integrand}, own_times)
    values = (loop.value("f", q) for q in range(len(weights)))
    loop.add(f"out[l] += volume * {_dot(weights, values)};")
    return loop.compile()


def _dot(weights: Array, names: Iterable[str]) -> str:
    terms = [f"{w!r} * {name}" for w, name in zip(weights.tolist(), names, strict=True) if w]
    return f"({' + '.join(terms) or '0'})"
