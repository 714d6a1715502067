"""Patients and their settings."""
