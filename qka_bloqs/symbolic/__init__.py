"""Exact SymPy helpers."""
