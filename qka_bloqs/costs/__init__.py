"""Any bloq to its counts and its formula."""
