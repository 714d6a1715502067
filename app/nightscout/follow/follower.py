"""The rounds in which one site is copied, and the waits between them."""

import random
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import dropwhile
from time import sleep
from typing import NoReturn

from app.errors import CommandError
from app.nightscout.documents import Document
from app.nightscout.follow.feeds import COPIED_FROM, COPIED_ID, ENTRIES, TREATMENTS, marked
from app.nightscout.follow.link import OutageError
from app.nightscout.follow.mirror import REVISED_S, Changes, Mirror, digest, upload
from app.nightscout.follow.remote import Source, Target
from app.nightscout.follow.states import State, Status
from app.nightscout.reports import PROFILES
from app.nightscout.settings import UNUSABLE_SETTINGS
from app.plumbing.times import Period
from glucose.formats.counting import MERGED_TWINS

# Every round reads the span whose doses and meals a forecast uses. Hosts charge for traffic, so few read more.
RECENT_S = 6 * 3600
ROUNDS_PER_WIDE_ONE = 10
FIRST_RETRY_S = 5
LONGEST_RETRY_S = 300
LONGEST_RETRY_AFTER_S = 3600
_EARLIER_SWITCHES = {"Profile Switch": 20, "Temporary Override": 1}


class Follower:
    def __init__(
        self,
        site: Source,
        service: Target,
        since_s: int | None,
        status: Status,
        turn: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self.status, self._site, self._service, self._since_s, self._turn = status, site, service, since_s, turn
        # Doses come before readings, so that the forecast from a new reading knows of them.
        self._mirrors = {feed.name: Mirror(feed, site, service, since_s) for feed in (TREATMENTS, ENTRIES)}
        self._profile_hashes: list[int] | None = None

    def copy(self, look_back_s: int = REVISED_S) -> None:
        status = self.status
        try:
            with self._turn(), closing(self._site), closing(self._service):
                self._copy_round(look_back_s)
        except CommandError as error:
            status.state = State.RETRYING if isinstance(error, OutageError) else State.FAILED
            status.problem = str(error)
            raise
        status.state, status.problem, status.copied_s = State.UP_TO_DATE, None, int(time.time())
        status.newest_reading_s = self._mirrors[ENTRIES.name].newest_s

    def keep_copying(self, interval_s: float, first_wait_s: float | None = None) -> NoReturn:
        rounds, retry_s, next_wait_s = 0, 0.0, first_wait_s or interval_s
        while True:
            try:
                self.copy(RECENT_S if rounds % ROUNDS_PER_WIDE_ONE else REVISED_S)
            except OutageError as outage:
                rounds, retry_s = 0, min(2 * retry_s or min(FIRST_RETRY_S, interval_s), LONGEST_RETRY_S)
                # The jitter keeps many followers from returning to a service all at once.
                wait_s = max(retry_s * random.uniform(0.8, 1), min(outage.retry_after_s, LONGEST_RETRY_AFTER_S))
                self.status.say(f"{outage}; trying again in {wait_s:.0f} s")
            else:
                if retry_s:
                    self.status.say("up to date again")
                rounds, retry_s, wait_s, next_wait_s = rounds + 1, 0, next_wait_s, interval_s
            sleep(wait_s)

    def _copy_round(self, look_back_s: int) -> None:
        if self._profile_hashes is None:
            # A wrong patient or token should show at once, even if the site is empty or down.
            self._service.upload("profile", [])
        # They come first, since a temporary basal may be a percentage of their schedule.
        if (
            self._profile_hashes is None
            or [*map(digest, self._site.newest_profiles(1)[:1])] != self._profile_hashes[:1]
        ):
            self._copy_profiles()
        if self.status.copied_s is None and self._since_s:
            self._copy_earlier_switches(self._since_s)
        for name, mirror in self._mirrors.items():
            changes = Changes()
            try:
                mirror.update(look_back_s, changes)
            finally:
                self._report(name, changes)

    def _copy_profiles(self) -> None:
        profiles, changes = self._site.newest_profiles(PROFILES.kept_count), Changes()
        hashes, known = list(map(digest, profiles)), self._profile_hashes or ()
        new = [one for one, key in zip(profiles, hashes, strict=True) if key not in known]
        upload(self._service, "profile", (marked(one, self._site.name) for one in reversed(new)), changes)
        self._remove_deleted_profiles(profiles, changes)
        self._profile_hashes = hashes
        self._report("profiles", changes)

    def _remove_deleted_profiles(self, profiles: list[Document], changes: Changes) -> None:
        """A deleted profile must not stay in force. Those older than all that the site has were merely pruned."""
        own = {f"find[{COPIED_FROM}]": self._site.name}
        on_site = {marked(one, self._site.name)[COPIED_ID] for one in profiles}
        oldest_first = reversed(self._service.documents("profile", {"count": PROFILES.kept_count, **own}))
        for copy in dropwhile(lambda copy: copy.get(COPIED_ID) not in on_site, oldest_first):
            if copy.get(COPIED_ID) not in on_site:
                self._service.delete("profile", {"find[_id]": copy["_id"], **own})
                changes.deleted += 1

    def _copy_earlier_switches(self, since_s: int) -> None:
        """A switch from long ago may still be running."""
        for event_type, count in _EARLIER_SWITCHES.items():
            found = self._site.newest(TREATMENTS, Period(0, since_s), {"find[eventType]": event_type}, count)
            switches = (marked(one, self._site.name) for one in found if one.get("eventType") == event_type)
            upload(self._service, TREATMENTS.name, switches, Changes())

    def _report(self, name: str, changes: Changes) -> None:
        reasons = changes.reasons_set_aside
        counts = {"copied": changes.copied, "deleted": changes.deleted, "set aside": len(reasons)}
        counts |= {"merged with a twin": changes.warnings[MERGED_TWINS]}
        counts |= {"with unusable settings": changes.warnings[UNUSABLE_SETTINGS]}
        if summary := ", ".join(f"{count} {what}" for what, count in counts.items() if count):
            self.status.say(f"{name}: {summary}" + (f" (the first because {reasons[0]})" if reasons else ""))
