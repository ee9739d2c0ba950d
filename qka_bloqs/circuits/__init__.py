"""Bloqs that know no physics."""
