"""The Lindblad equation of N fermion modes on N qubits, by a second-order product formula."""
