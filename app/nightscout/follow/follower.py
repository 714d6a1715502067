"""The rounds of `glucast follow`, and the waits between them."""

import random
import sys
from datetime import UTC, datetime
from time import sleep
from typing import NoReturn

from app.nightscout.documents import Document
from app.nightscout.follow.feeds import ENTRIES, TREATMENTS
from app.nightscout.follow.mirror import REVISED_S, Changes, Mirror, upload
from app.nightscout.follow.remote import OutageError, Remote
from app.nightscout.reports import PROFILES

# Every round reads the span whose doses and meals a forecast uses. Hosts charge for traffic, so few read more.
RECENT_S = 6 * 3600
ROUNDS_PER_WIDE_ONE = 10
FIRST_RETRY_S = 5
LONGEST_RETRY_S = 300
LONGEST_RETRY_AFTER_S = 3600


class Follower:
    def __init__(self, site: Remote, service: Remote, since_s: int | None) -> None:
        self._site, self._service = site, service
        # Doses come before readings, so that the forecast from a new reading knows of them.
        self._mirrors = {feed.name: Mirror(feed, site, service, since_s) for feed in (TREATMENTS, ENTRIES)}
        self._profiles: list[Document] | None = None

    def copy(self, look_back_s: int = REVISED_S) -> None:
        self._copy_profiles()
        for name, mirror in self._mirrors.items():
            changes = Changes()
            try:
                mirror.update(look_back_s, changes)
            finally:
                _report(name, changes)

    def keep_copying(self, interval_s: float) -> NoReturn:
        rounds, retry_s = 0, 0.0
        while True:
            try:
                self.copy(RECENT_S if rounds % ROUNDS_PER_WIDE_ONE else REVISED_S)
            except OutageError as outage:
                rounds, retry_s = 0, min(2 * retry_s or min(FIRST_RETRY_S, interval_s), LONGEST_RETRY_S)
                # The jitter keeps many followers from returning to a service all at once.
                wait_s = max(retry_s * random.uniform(0.8, 1), min(outage.retry_after_s, LONGEST_RETRY_AFTER_S))
                say(f"{outage}; trying again in {wait_s:.0f} s")
            else:
                if retry_s:
                    say("up to date again")
                rounds, retry_s, wait_s = rounds + 1, 0, interval_s
            sleep(wait_s)

    def _copy_profiles(self) -> None:
        """They come first, since a temporary basal may be a percentage of their schedule."""
        if self._profiles is None:
            # A wrong patient or token should show at once, even if the site is empty or down.
            self._service.upload("profile", [])
        elif self._site.newest_profiles(1)[:1] == self._profiles[:1]:
            return
        profiles, changes = self._site.newest_profiles(PROFILES.kept_count), Changes()
        upload(self._service, "profile", (one for one in profiles if one not in (self._profiles or ())), changes)
        self._profiles = profiles
        _report("profiles", changes)


def say(message: str) -> None:
    print(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {message}", file=sys.stderr, flush=True)


def _report(name: str, changes: Changes) -> None:
    reasons = changes.reasons_set_aside
    counts = {"copied": changes.copied, "deleted": changes.deleted, "set aside": len(reasons)}
    if summary := ", ".join(f"{count} {what}" for what, count in counts.items() if count):
        say(f"{name}: {summary}" + (f" (the first because {reasons[0]})" if reasons else ""))
