"""NumPy and SciPy mathematics."""
