"""The episodes network's examples and recipe, and the confidence of findings."""
