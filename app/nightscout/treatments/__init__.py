"""Treatments are the patient's doses, meals and meter checks, and the uploaders' notes."""
