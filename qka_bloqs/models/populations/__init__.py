"""Logistic populations with quadratic interactions, in the nonlinear interaction picture (Result 2)."""
