"""Readings, insulin and carbs: the one write path, and the ways to read them back."""
