"""`glucast`, with the alerts' hook and background jobs taken out, to measure what they cost."""

import sys
from contextlib import nullcontext
from unittest.mock import patch

from app.alerts.judge import Judge
from app.alerts.service import Alerts
from app.cli import main


async def _notice_nothing(*_: object) -> None:
    pass


if __name__ == "__main__":
    with patch.object(Judge, "notice", _notice_nothing), patch.object(Alerts, "running", nullcontext):
        sys.exit(main())
