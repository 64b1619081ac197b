"""How the work runs: on which cores, when it stops, how long it took, and what is compiled for speed."""
