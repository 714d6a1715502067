"""Many sites in one process. Each has a thread, and only a few at a time work on documents."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Semaphore, Thread

from app.errors import CommandError
from app.nightscout.follow.addresses import open_service, open_site
from app.nightscout.follow.follower import Follower
from app.nightscout.follow.sites_file import Listed
from app.nightscout.follow.states import State, Status, say, summary, write_statuses

# This bounds the memory, and the load on the service.
WORKING_AT_ONCE = 4
# What is wrong may be put right at the site or in the service, with no change to the file.
RETRY_FAILED_S = 600
_STATUS_EVERY_S, _SUMMARY_EVERY_S = 2, 30


class Turns:
    def __init__(self) -> None:
        self._free = Semaphore(WORKING_AT_ONCE)

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._free:
            yield

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """A follower gives up its turn while its site answers, so a slow site holds up no other."""
        self._free.release()
        try:
            yield
        finally:
            self._free.acquire()


def followers_of(
    sites: Sequence[Listed], service_address: str, token: str | None, since_s: int | None
) -> tuple[list[Follower], list[Status]]:
    """A status for each row, and a follower for each that can have one."""
    turns, followers, statuses = Turns(), [], []
    for listed in sites:
        is_unfit = not listed.patient_id.isprintable() or "://" in listed.patient_id
        status = Status("?" if is_unfit else listed.patient_id, is_named_in_log=True)
        statuses.append(status)
        try:
            if listed.problem:
                raise CommandError(listed.problem)
            site = open_site(listed.address, listed.site_token, f"the url in line {listed.line}", "nightscout_token")
            status.site, site.link.while_waiting = site.name, turns.waiting
            service = open_service(service_address, listed.patient_id, listed.service_token or token)
            followers.append(Follower(site, service, since_s, status, turns.working))
        except CommandError as error:
            status.state, status.problem = State.FAILED, str(error)
            status.say(str(error))
    return followers, statuses


def follow_all(
    followers: Sequence[Follower], statuses: Sequence[Status], interval_s: float | None, status_path: Path | None
) -> bool:
    """With no interval each is copied once. Says whether all are up to date."""
    report = _reporter(statuses, status_path)
    report(True)
    threads = [Thread(target=_follow, args=(follower, interval_s), daemon=True) for follower in followers]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(_STATUS_EVERY_S)
            report(False)
    report(True)
    return all(status.state is State.UP_TO_DATE for status in statuses)


def _follow(follower: Follower, interval_s: float | None) -> None:
    while True:
        try:
            if interval_s is None:
                return follower.copy()
            # So that the polls of all the sites do not fall together.
            follower.keep_copying(interval_s, first_wait_s=interval_s * random.random())
        except CommandError as error:
            follower.status.say(str(error))
        except Exception as error:
            # Its text could quote a record.
            follower.status.state, follower.status.problem = State.FAILED, f"unforeseen {type(error).__name__}"
            follower.status.say(follower.status.problem)
        if interval_s is None:
            return
        time.sleep(RETRY_FAILED_S)


def _reporter(statuses: Sequence[Status], path: Path | None) -> Callable[[bool], None]:
    said, said_at, has_written = "", 0.0, False

    def report(at_once: bool) -> None:
        nonlocal said, said_at, has_written
        if summary(statuses) != said and (at_once or time.monotonic() - said_at > _SUMMARY_EVERY_S):
            said, said_at = summary(statuses), time.monotonic()
            say(said)
        try:
            if path:
                write_statuses(path, statuses)
            has_written = True
        except OSError as error:
            # A disk that fills up later must not stop the readings.
            if not has_written:
                raise CommandError(f"cannot write {path}: {error.strerror}") from None

    return report
