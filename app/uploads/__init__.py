"""The routes that take records as they happen, for one patient or a fleet."""
