"""`beatwise analyse`: one recording, a folder on this machine, or an archive on a cluster."""
