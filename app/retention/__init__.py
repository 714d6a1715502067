"""Deletes old records, if `GLUCAST_RETENTION_DAYS` is set."""
