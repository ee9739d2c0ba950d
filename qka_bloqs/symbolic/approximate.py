"""Expressions as quick floating-point functions, for searching among settings. No count comes from here."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import scipy.special
import sympy

from qka_bloqs.errors import QKAError

Function = Callable[[Mapping[sympy.Symbol, Any]], Any]

_OPERATIONS: dict[Any, Any] = {
    sympy.Add: lambda *args: sum(args),
    sympy.Mul: lambda *args: math.prod(args),
    sympy.Pow: pow,
    sympy.Abs: abs,
    sympy.Max: max,
    sympy.Min: min,
    sympy.ceiling: lambda x: math.ceil(x - 1e-14 * abs(x)) if isinstance(x, float) else x,
    sympy.floor: math.floor,
    sympy.LambertW: lambda x: float(scipy.special.lambertw(x).real),
    sympy.atanh: lambda x: math.atanh(x) if x < 1 else math.inf,
}


@lru_cache(maxsize=8192)
def compiled(expr: sympy.Expr) -> Function:
    if expr.is_Symbol:
        return lambda values: values[expr]
    if not expr.free_symbols:
        constant = int(expr) if expr.is_Integer else float(expr)
        return lambda _: constant
    operation = _OPERATIONS.get(expr.func) or getattr(math, expr.func.__name__)
    parts = [compiled(arg) for arg in expr.args]
    return lambda values: operation(*[part(values) for part in parts])


@lru_cache(maxsize=8192)
def _symbols(expr: sympy.Expr) -> frozenset[sympy.Symbol]:
    return frozenset(expr.free_symbols)


def _cost(links: Sequence[Any], known: dict[sympy.Symbol, Any], objective: sympy.Expr) -> float:
    try:
        for link in links:
            if link.compute:
                known[link.symbol] = link.compute(*(compiled(arg)(known) for arg in link.expr.args))
            else:
                known[link.symbol] = compiled(link.expr)(known)
        return float(compiled(objective)(known))
    except QKAError:
        raise
    except (ArithmeticError, ValueError, TypeError):  # out of a float's range
        return math.inf


def _needed(links: Sequence[Any], objective: sympy.Expr) -> list[Any]:
    symbols, needed = set(_symbols(objective)), []
    for link in reversed(links):
        if link.symbol in symbols:
            symbols |= _symbols(link.expr)
            needed.append(link)
    return needed[::-1]


def _following(links: Sequence[Any], knob: sympy.Symbol) -> list[Any]:
    symbols, following = {knob}, []
    for link in links:
        if symbols & _symbols(link.expr):
            symbols.add(link.symbol)
            following.append(link)
    return following


def tuned(
    chain: Sequence[Any], given: Mapping[sympy.Symbol, Any], objective: sympy.Expr | None
) -> dict[sympy.Symbol, float]:
    """The settings of a chain's quantities at which no change of one setting lowers `objective`."""
    knobs = [link for link in chain if link.options]
    first = {link.symbol: link.options[0] for link in knobs}
    if objective is None or not knobs:
        return first
    links = _needed([link for link in chain if not link.is_input], objective)
    best = {symbol: value if isinstance(value, int) else float(value) for symbol, value in given.items()} | first
    lowest = _cost(links, best, objective)
    if math.isinf(lowest):
        return first
    settled = 0
    for knob in itertools.cycle(reversed(knobs)):
        following, start = _following(links, knob.symbol), best
        for option in knob.options:
            trial = start | {knob.symbol: option}
            if option != start[knob.symbol] and (cost := _cost(following, trial, objective)) < lowest * (1 - 1e-9):
                best, lowest = trial, cost
        settled = settled + 1 if best is start else 1
        if settled == len(knobs):
            break
    return {symbol: best[symbol] for symbol in first}
