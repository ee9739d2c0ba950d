"""KoopmanSystem to evolved state. One solver a package, behind `interface`."""
