"""A module for each form of the result, with `write(analysis, source) -> bytes`, and what the reports share."""
