"""Failures that the user can mend."""


class TrainingError(Exception):
    """Shown as one line, without a traceback."""


class TooLittleDataError(TrainingError):
    """Time will mend it, so among many patients it is no failure."""
