"""Any bloq to Cirq."""
