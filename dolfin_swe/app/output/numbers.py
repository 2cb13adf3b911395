"""Numbers as text."""

import math


def measured(value: float | None, stderr: float | None = None) -> str:
    """A value to the digits that its standard error supports."""
    if value is None or math.isnan(value):
        return "–"
    if not stderr or math.isnan(stderr):
        return f"{value:.6g}"
    digits = 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr))
    return f"{value:#.{min(digits, 10)}g}".rstrip(".") + f" ± {stderr:.2g}"


def rounded(value: float | None) -> str:
    """To three digits."""
    return "–" if value is None else f"{value:.3g}"


def fitted(rate: float | None, stderr: float | None) -> str:
    """A fitted number, with its error if it has one."""
    return rounded(rate) if stderr is None else measured(rate, stderr)
