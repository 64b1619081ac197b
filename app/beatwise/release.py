"""Beatwise's own version. It is written only here."""

RELEASE = "1.2.0"
