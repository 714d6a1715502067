"""Patients, their settings and their tokens."""
