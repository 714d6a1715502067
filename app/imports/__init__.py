"""Whole files in and out: imports, undoing them, and the export."""
