"""Therapy settings, each kept with the time from which it holds."""
