"""How the samples of an ensemble depend on each other, to make their mean more accurate."""

from dataclasses import dataclass

from dolfin_swe import checks
from dolfin_swe.statistics.moments import Replicates

NAMES = ("none", "sobol", "mirror", "sobol-mirror")


@dataclass(frozen=True)
class Design:
    """With `mirror`, sample 2i + 1 has the noise of sample 2i with the other sign.

    With `sobol`, the samples or their pairs are dealt in turn to `replicate_count` independent
    scrambles of Sobol's sequence, which gives the leading directions of their noise.
    """

    sobol: bool = False
    mirror: bool = False
    replicate_count: int = 32

    @classmethod
    def named(cls, name: str) -> "Design":
        """By one of `NAMES`."""
        parts = checks.choice("variance_reduction", name, NAMES).split("-")
        return cls("sobol" in parts, "mirror" in parts)

    @property
    def name(self) -> str:
        """One of `NAMES`."""
        return NAMES[self.sobol + 2 * self.mirror]

    @property
    def replicates(self) -> Replicates | None:
        """What the error bars come from, unless the samples are independent."""
        if not (self.sobol or self.mirror):
            return None
        return Replicates(self.replicate_count, run=2 if self.mirror else 1)


INDEPENDENT = Design()
