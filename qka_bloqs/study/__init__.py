"""Read and validate a study; estimate, sweep or simulate it."""
