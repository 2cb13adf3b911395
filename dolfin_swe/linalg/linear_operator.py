"""A symmetric operator on blocks, which is assembled when it is first needed."""

from collections.abc import Callable
from functools import cached_property

from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.numbering import Numbering

# A rank's share of a matrix, on the extended rows; or a collective function that assembles it.
type Form = csr_array | Callable[[], csr_array]


class LinearOperator:
    """The sum A of some `forms`. All calls are collective.

    A block with boundary values comes with *offsets*: extended columns that hold those values, and
    are 0 on the owned rows.
    """

    def __init__(
        self, space: Numbering, *forms: Form, assembled: BlockMatrix | None = None
    ) -> None:
        self.space = space
        self._forms = forms
        if assembled is not None:
            self.assembled = assembled

    @cached_property
    def assembled(self) -> BlockMatrix:
        """A as a sparse matrix on the free dofs."""
        return self.space.condensed(self._local())

    def apply(self, x: Array) -> Array:
        """A x, for a block x."""
        return self.assembled @ x

    def diagonal(self) -> Array:
        """The entries A_ii of this rank's rows."""
        return self.assembled.diagonal()

    def on_offsets(self, offsets: Array) -> Array:
        """The free rows of A times the offsets."""
        return self.space.owned_sum(self._offset_columns @ offsets[self.space.size :])

    def square(self, block: Array, offsets: Array | None = None) -> Array:
        """xᵀAx for each column, where x is the block with its offsets, if it has any."""
        space = self.space
        if offsets is None:
            return space.dots(block, self.apply(block))
        image = self._offset_columns @ offsets[space.size :]
        own = reduced(space.comm, (offsets * image).sum(axis=0))
        return space.dots(block, self.apply(block) + 2 * space.owned_sum(image)) + own

    @cached_property
    def _offset_columns(self) -> csr_array:
        return csr_array(self._local()[:, self.space.size :])

    def _local(self) -> csr_array:
        first, *others = (form() if callable(form) else form for form in self._forms)
        return sum(others, first)
