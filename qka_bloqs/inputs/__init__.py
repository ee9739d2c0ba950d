"""Values as people type them, turned into checked Python values."""
