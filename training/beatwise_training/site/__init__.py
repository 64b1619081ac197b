"""A hospital's own labelled records: reading their folder, and validating models on them."""
