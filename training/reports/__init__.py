"""Evaluations of a bundle, as documents, tables and pictures."""
