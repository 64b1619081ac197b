"""The quality network's examples and recipe."""
