"""A quick maximum of register widths. SymPy's own spends seconds comparing its arguments."""

from __future__ import annotations

from collections.abc import Iterable

import sympy

from qka_bloqs.symbolic.exact import Size, as_python


def _covers(larger: Size, smaller: Size) -> bool:
    """Whether `larger >= smaller` plainly holds, as every term of a width is a natural number."""
    difference = larger - smaller
    if isinstance(difference, int):
        return difference >= 0
    terms = dict(sympy.expand(difference).as_coefficients_dict())
    least = terms.pop(1, 0)
    if any(weight < 0 for weight in terms.values()):
        return False
    return bool(least + sum(weight for term, weight in terms.items() if term.is_positive) >= 0)


def contenders(widths: Iterable[Size]) -> tuple[Size, ...]:
    """The widths that may be the largest."""
    kept: list[Size] = []
    for width in dict.fromkeys(widths):
        if not any(_covers(other, width) for other in kept):
            kept = [other for other in kept if not _covers(width, other)] + [width]
    return tuple(kept)


def largest(*widths: Size) -> Size:
    kept = contenders(widths)
    return as_python(kept[0]) if len(kept) == 1 else sympy.Max(*kept, evaluate=False)
