"""A chain of named quantities, each defined by those before it.

A plan is written once, as a chain. Printed, the chain is the formula; evaluated, it gives the
numbers of the estimate. So the two cannot drift apart.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import attrs
import sympy

from qka_bloqs.errors import invalid
from qka_bloqs.symbolic.exact import Real, as_expr, as_python, evaluate, is_symbolic

#: A `count` is 1 or more and a `natural` 0 or more; a `real` is not negative.
Kind = Literal["count", "natural", "real"]
Values = dict[sympy.Symbol, Any]

_ASSUMPTIONS: dict[str, dict[str, bool]] = {
    "count": {"integer": True, "positive": True},
    "natural": {"integer": True, "nonnegative": True},
    "real": {"positive": True},
}
_INLINE_OPERATIONS = 25


@attrs.frozen
class Quantity:
    """One link of a chain.

    Attributes:
        name: The name by meaning, such as `taylor_order`.
        symbol: The letter that stands for it in later links.
        expr: Its definition; for a variable, its value in the study.
        meaning: A few words for the reader.
        variable: Whether it is an input, such as the time.
        least: The smallest value of a variable for which the chain holds.
        compute: The numerical routine behind `expr`, where no closed form exists.
    """

    name: str
    symbol: sympy.Symbol
    expr: sympy.Expr
    meaning: str
    variable: bool = False
    least: Real = 0
    compute: Callable[..., Real] | None = None


class Chain:
    def __init__(self, quantities: Sequence[Quantity] = ()) -> None:
        self._quantities = {quantity.name: quantity for quantity in quantities}

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self._quantities.values())

    def __getitem__(self, name: str) -> Quantity:
        return self._quantities[name]

    def __contains__(self, name: str) -> bool:
        return name in self._quantities

    def copy(self) -> Chain:
        return Chain(list(self))

    def _add(self, name: str, letter: str, kind: Kind, expr: Real, meaning: str, **more: Any) -> sympy.Symbol:
        if name in self or any(quantity.symbol.name == letter for quantity in self):
            raise ValueError(f"{name} or {letter} is already defined")
        symbol = sympy.Symbol(letter, **_ASSUMPTIONS[kind])
        self._quantities[name] = Quantity(name, symbol, as_expr(expr), meaning, **more)
        return symbol

    def variable(
        self, name: str, letter: str, value: Real, meaning: str, kind: Kind = "real", least: Real = 0
    ) -> sympy.Symbol:
        return self._add(name, letter, kind, value, meaning, variable=True, least=least)

    def define(self, name: str, letter: str, expr: Real, meaning: str, kind: Kind = "real") -> sympy.Symbol:
        return self._add(name, letter, kind, expr, meaning)

    def computed(
        self,
        name: str,
        letter: str,
        compute: Callable[..., Real],
        args: Sequence[Real],
        meaning: str,
        kind: Kind = "real",
    ) -> sympy.Symbol:
        """A quantity that only a numerical routine can give."""
        return self._add(name, letter, kind, sympy.Function(name)(*map(as_expr, args)), meaning, compute=compute)

    def values(self, changes: Mapping[str, Real] | None = None, upto: str | None = None) -> Values:
        """Each symbol's value, with the variables named in `changes` set anew.

        What depends on a user's own symbols comes back as an expression in them.
        """
        changes = changes or {}
        values: Values = {}
        for quantity in self:
            if quantity.variable:
                values[quantity.symbol] = _variable_value(quantity, changes.get(quantity.name, quantity.expr))
            elif any(is_symbolic(values.get(symbol, symbol)) for symbol in quantity.expr.free_symbols):
                values[quantity.symbol] = self._in_users_symbols(quantity, values)
            elif quantity.compute:
                args = (as_python(evaluate(arg, values)) for arg in quantity.expr.args)
                values[quantity.symbol] = evaluate(quantity.compute(*args), {})
            else:
                values[quantity.symbol] = evaluate(quantity.expr, values)
            if quantity.name == upto:
                break
        return values

    def _in_users_symbols(self, quantity: Quantity, values: Values) -> sympy.Expr:
        """A short definition is written out. A long one becomes a function that evaluates itself.

        Written out in full, a total would run to millions of nodes.
        """
        if not quantity.compute:
            expr = value_of(quantity.expr, values)
            if sympy.count_ops(expr) <= _INLINE_OPERATIONS:
                return expr
        fixed = {link.name: values[link.symbol] for link in self if link.variable and link.symbol in values}
        free = [name for name, value in fixed.items() if is_symbolic(value)]

        def at(*args: Any) -> Any:
            return self.values(fixed | dict(zip(free, args, strict=True)), quantity.name)[quantity.symbol]

        def on_substitution(_: type, *args: Any) -> sympy.Expr | None:
            if any(map(is_symbolic, args)):
                return None
            return as_expr(at(*(float(arg) if arg.is_Float else arg for arg in args)))

        members = {"eval": classmethod(on_substitution), "_imp_": staticmethod(lambda *args: as_python(at(*args)))}
        function = type(quantity.name, (sympy.Function,), members | {"is_real": True})
        return function(*(fixed[name] for name in free))


def _variable_value(quantity: Quantity, given: Real) -> Any:
    if is_symbolic(given):
        return given
    value = evaluate(given, {})
    if quantity.symbol.is_integer and not isinstance(value, int):
        if abs(float(value) - round(float(value))) > 1e-12:
            raise invalid(given, "must be a whole number", quantity.name)
        value = round(float(value))
    if float(value) < quantity.least:
        raise invalid(
            given, f"this formula holds from {quantity.least} up; estimate smaller values directly", quantity.name
        )
    return value


def value_of(expr: Real, values: Values) -> Any:
    """`expr` with a chain's values put in: a number unless some of them are symbolic."""
    if not isinstance(expr, sympy.Basic):
        return expr
    used = {symbol: values.get(symbol, symbol) for symbol in expr.free_symbols}
    if any(map(is_symbolic, used.values())):
        return expr.xreplace({symbol: as_expr(value) for symbol, value in used.items()})
    return evaluate(expr, values)


def bind(item: Any, values: Values, _seen: dict[int, Any] | None = None) -> Any:
    """A copy of a bloq, or of any nest of attrs classes and tuples, with a chain's values put in."""
    seen = {} if _seen is None else _seen
    if isinstance(item, sympy.Basic):
        return as_python(value_of(item, values)) if item.free_symbols & values.keys() else item
    if id(item) in seen:
        return seen[id(item)]
    result = item
    if type(item) is tuple:
        parts = tuple(bind(part, values, seen) for part in item)
        result = parts if any(new is not old for new, old in zip(parts, item, strict=True)) else item
    elif attrs.has(type(item)):
        pairs = ((field.alias, getattr(item, field.name)) for field in attrs.fields(type(item)) if field.init)
        changes = {name: new for name, old in pairs if (new := bind(old, values, seen)) is not old}
        result = attrs.evolve(item, **changes) if changes else item
    else:
        return item
    seen[id(item)] = result
    return result
