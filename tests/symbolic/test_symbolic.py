import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy import ceiling, log

from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import as_expr, evaluate, log2_ceiling, rounded
from qka_bloqs.symbolic.growth import Growth
from qka_bloqs.symbolic.maximum import largest

X, Y = sympy.symbols("x y", integer=True, positive=True)


@given(st.integers(1, 400), st.integers(-1, 1))
def test_bit_lengths_are_exact_next_to_powers_of_two(bits, step):
    assert evaluate(log2_ceiling(X), {X: 2**bits + step}) == (2**bits + step - 1).bit_length()


def test_decimals_are_taken_as_written():
    assert evaluate(ceiling(as_expr(0.07) * X), {X: 100}) == 7


@given(st.floats(1e-20, 1e20))
def test_rounding_goes_outward(value):
    assert value * (1 - 1e-3) <= rounded(value, up=False) <= value * (1 + 1e-12)
    assert value * (1 - 1e-12) <= rounded(value, up=True) <= value * (1 + 1e-3)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=5), st.integers(1, 9), st.integers(1, 9))
def test_largest_is_the_maximum(weights, x, y):
    widths = [a * X + b * Y + c for a, b, c in weights]
    assert evaluate(largest(*widths), {X: x, Y: y}) == max(a * x + b * y + c for a, b, c in weights)


@pytest.mark.parametrize(
    ("expr", "order"),
    [
        (lambda t, e: 3 * t**2 + ceiling(5 * t) + 7, lambda t, e: t**2),
        (lambda t, e: t + 1 / e, lambda t, e: t + 1 / e),
        (lambda t, e: log(4 * t**2 * log(t) / e), lambda t, e: log(t / e)),
        (lambda t, e: log(t + log(1 / e)), lambda t, e: log(t) + log(log(1 / e))),
        (lambda t, e: 1 / sympy.sin(e / t), lambda t, e: t / e),
        (lambda t, e: sympy.Min(t, t**2) * sympy.tanh(t), lambda t, e: t),
        (lambda t, e: t * log(t) + t * log(log(t)), lambda t, e: t * log(t)),
    ],
)
def test_leading_orders(expr, order):
    chain = Chain()
    t, e = chain.variable("time", "t", 1, ""), chain.variable("error", "e", 0.1, "")
    cost = chain.define("cost", "c", expr(t, e), "")
    assert Growth(chain, [e], chain.values()).order(cost) == order(t, e)
