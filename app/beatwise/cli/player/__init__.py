"""`beatwise stream`: plays a recording to a service, as a live monitor would."""
