"""Fits the detector."""
