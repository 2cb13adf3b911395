"""How the samples of an ensemble depend on each other, to make their mean more accurate."""

from dataclasses import dataclass

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array

NAMES = ("none", "sobol", "mirror", "sobol-mirror", "sobol-mirror-rest")


@dataclass(frozen=True)
class Replicates:
    """Samples that depend on each other, dealt in turn to `count` independent replicates.

    Each turn deals `run` successive samples.
    """

    count: int
    run: int

    def of(self, samples: Array) -> Array:
        """The replicate of each sample."""
        return samples // self.run % self.count


@dataclass(frozen=True)
class Design:
    """The variance reduction of that `name`, which is one of `NAMES`.

    With "sobol", the samples are dealt in turn to `replicate_count` independent scrambles of
    Sobol's sequence, which gives the leading directions of their noise. With "mirror", sample
    2i + 1 has the noise of sample 2i with the other sign, and such pairs are dealt. With "rest",
    the two share their Sobol point, and only the rest of the noise is mirrored.
    """

    name: str = "none"
    replicate_count: int = 32

    @classmethod
    def named(cls, name: str) -> "Design":
        """The design that a user has named as `variance_reduction`."""
        return cls(checks.choice("variance_reduction", name, NAMES))

    @property
    def sobol(self) -> bool:
        """Whether the leading directions are quasi-random."""
        return self.name.startswith("sobol")

    @property
    def mirror(self) -> bool:
        """Whether the samples come in pairs."""
        return "mirror" in self.name

    @property
    def shares_points(self) -> bool:
        """Whether a pair has one Sobol point with one sign."""
        return self.name.endswith("rest")

    @property
    def replicates(self) -> Replicates | None:
        """What the error bars come from, unless the samples are independent."""
        if self.name == "none":
            return None
        return Replicates(self.replicate_count, run=2 if self.mirror else 1)


INDEPENDENT = Design()
