"""Adapts a shipped model to a user's own records, by refitting its output layer."""
