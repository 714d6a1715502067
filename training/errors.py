"""Failures that the user can mend."""


class TrainingError(Exception):
    """Shown as one line, without a traceback."""
