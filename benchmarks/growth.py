"""Time per dof and memory as the mesh and the ensemble grow. Each size runs once."""

from benchmarks.timing import ensemble


def _show(name: str, figures: dict) -> float:
    each = figures["each"] / figures["dofs"]
    print(
        f"{name}, {figures['dofs']:,} dofs, {figures['form']}, blocks of {figures['width']}: "
        f"{each * 1e9:.0f} ns per dof, set-up {figures['setup']:.0f} s, "
        f"{figures['peak'] / 2**30:.2f} GiB; "
        f"the model gave {figures['predicted'] / figures['each']:.2f}× the time and "
        f"{figures['predicted_memory'] / figures['peak']:.2f}× the memory"
    )
    return each


def main() -> None:
    """k·ω_max is about 5 throughout."""
    small, large = (
        _show("2D", ensemble(dimension=2, cells=n, s=2, step=1 / n, steps=3)) for n in (317, 1001)
    )
    print(f"growth from 10⁵ to 10⁶ dofs: {large / small:.2f}×")
    _show("3D", ensemble(dimension=3, cells=101, s=2, step=0.0065, steps=1))
    few, many = (
        ensemble(dimension=2, cells=32, s=2, step=2**-5, steps=4, samples=n)["peak"]
        for n in (100, 10_000)
    )
    print(f"peak memory: {few / 2**20:.0f} MiB for 100 samples, {many / 2**20:.0f} MiB for 10,000")
