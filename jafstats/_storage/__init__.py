"""Saved models: plain arrays and a JSON description, in one checked file."""
