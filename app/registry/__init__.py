"""Uploaded bundles, and which patient uses which."""
