"""The Quantum Koopman Algorithms, and the tasks that they do."""
