"""Numbers and lists as a report writes them."""

import numpy as np
import pandas as pd


def rounded(value: float, digits: int = 3) -> str:
    """No more digits than an estimate deserves, and no exponent for an everyday number."""
    if not np.isfinite(value):
        return "-" if np.isnan(value) else "infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - int(np.floor(np.log10(abs(value))))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def with_interval(row: pd.Series) -> tuple[str, str]:
    """The estimate and its interval, with enough digits to tell the ends apart."""
    estimate, lower, upper = (float(row[key]) for key in ("estimate", "lower", "upper"))
    is_finite = 0 < lower < upper < np.inf
    digits = int(np.clip(2 - np.log10((upper - lower) / upper), 3, 9)) if is_finite else 3
    return rounded(estimate, digits), f"{rounded(lower, digits)} to {rounded(upper, digits)}"


def percent(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def listed(names: list[str], most: int = 4) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
