"""The error of the command line. Errors of the API are in `app.plumbing.problems`."""


class CommandError(Exception):
    """Shown as one line, with exit code 1."""
