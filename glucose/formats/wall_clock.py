"""Wall-clock times to UTC, through both clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import Enum
from itertools import groupby, pairwise
from operator import gt, lt
from statistics import median

from glucose.clock import DAY_S, to_datetime

# Rows of one event may be logged slightly out of order; a longer step back is the clock's.
_JITTER_S = 120
# A file with fewer of its steps in one direction than this is not in order of time.
_ORDERED_SHARE = 0.75
_SLOWEST_SENSOR_S = 16 * 60


class ClockDoubt(Enum):
    GUESSED = "the time is in the hour that the clock repeats, with no step back to show which pass"
    SHUFFLED = "the time is in the hour that the clock repeats, and the file has both passes sorted into each other"
    LATE = "the time is in the hour that the clock skips, on a clock that was put forward a little later"
    IMPOSSIBLE = "the time does not exist in this zone: the clock skips that hour"

    @property
    def is_repeated_hour(self) -> bool:
        return self in (ClockDoubt.GUESSED, ClockDoubt.SHUFFLED)


@dataclass
class Placement:
    times_s: list[int]
    doubts: dict[int, ClockDoubt] = field(default_factory=dict)
    """By position, where a clock change leaves the time open."""


def is_newest_first(times_s: Sequence[int]) -> bool:
    return sum(map(gt, times_s, times_s[1:])) > sum(map(lt, times_s, times_s[1:]))


def lacks_half_of_day(walls_s: Sequence[int]) -> bool:
    """A 12-hour clock with no AM or PM: it has only the hours 1 to 12, and goes from 12:55 to 1:00 of the same day."""
    return all(1 <= wall_s % DAY_S // 3600 <= 12 for wall_s in walls_s) and any(
        one // DAY_S == other // DAY_S and abs(one - other) >= DAY_S // 2 - _SLOWEST_SENSOR_S
        for one, other in pairwise(walls_s)
    )


def place(walls_s: Sequence[int], zone: tzinfo) -> Placement:
    """Place one device's times, given in the file's order, whether that is oldest or newest first."""
    steady = {day: _steady_offset_s(day, zone) for day in {wall_s // DAY_S for wall_s in walls_s}}
    placement = Placement([])
    # For times that a change touches: what the offset after it adds to the time under the offset before it.
    shifts_s: dict[int, int] = {}
    for position, wall_s in enumerate(walls_s):
        offset_s = steady[wall_s // DAY_S]
        if offset_s is None:
            offset_s = _offset_s(wall_s, zone, fold=0)
            if shift_s := offset_s - _offset_s(wall_s, zone, fold=1):
                shifts_s[position] = shift_s
        placement.times_s.append(wall_s - offset_s)
    if shifts_s:
        _settle_changes(placement, walls_s, shifts_s)
    return placement


def _offset_s(wall_s: int, zone: tzinfo, fold: int) -> int:
    offset = to_datetime(wall_s).replace(tzinfo=zone, fold=fold).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _steady_offset_s(day: int, zone: tzinfo) -> int | None:
    offset_s = _offset_s(day * DAY_S, zone, fold=0)
    return offset_s if offset_s == _offset_s((day + 1) * DAY_S, zone, fold=1) else None


def _settle_changes(placement: Placement, walls_s: Sequence[int], shifts_s: dict[int, int]) -> None:
    step = -1 if is_newest_first(walls_s) else 1
    steps_s = [later - earlier for earlier, later in pairwise(walls_s[::step]) if later != earlier]
    # One step back is the change itself.
    is_ordered = sum(step_s > 0 for step_s in steps_s) >= max(_ORDERED_SHARE * (len(steps_s) - 1), 2)
    usual_step_s = median(map(abs, steps_s)) if steps_s else DAY_S
    times_s = placement.times_s

    def change_at(position: int) -> tuple[int, int] | None:
        return (shifts_s[position], walls_s[position] // DAY_S) if position in shifts_s else None

    def time_at(position: int) -> int | None:
        return times_s[position] if 0 <= position < len(times_s) else None

    for change, positions in groupby(range(len(walls_s))[::step], change_at):
        if change is None:
            continue
        run, shift_s = list(positions), change[0]
        before_s, after_s = time_at(run[0] - step), time_at(run[-1] + step)
        if shift_s < 0:
            has_room = after_s is None or not 0 <= max(times_s[at] for at in run) - after_s < -shift_s
            placement.doubts |= dict.fromkeys(run, ClockDoubt.LATE if has_room else ClockDoubt.IMPOSSIBLE)
            continue
        second_pass = _second_pass(run, walls_s, usual_step_s - shift_s) if is_ordered else None
        if second_pass is None:
            span_s = max(walls_s[at] for at in run) - min(walls_s[at] for at in run)
            is_crowded = len(run) > 1.4 * (span_s / usual_step_s + 1)
            placement.doubts |= dict.fromkeys(run, ClockDoubt.SHUFFLED if is_crowded else ClockDoubt.GUESSED)
            gap_before_s = abs(times_s[run[0]] - before_s) if before_s is not None else DAY_S
            gap_after_s = abs(after_s - times_s[run[-1]] - shift_s) if after_s is not None else DAY_S
            second_pass = run if gap_after_s + usual_step_s < gap_before_s else []
        for position in second_pass:
            times_s[position] += shift_s


def _second_pass(run: list[int], walls_s: Sequence[int], step_at_change_s: float) -> list[int] | None:
    """The rows after the one step back, or None unless there is exactly one. In hourly rows, the step is none."""
    if step_at_change_s == 0 and len(run) == 2 and walls_s[run[0]] == walls_s[run[1]]:
        return run[1:]
    steps_back = [at for at in range(1, len(run)) if walls_s[run[at]] < walls_s[run[at - 1]] - _JITTER_S]
    return run[steps_back[0] :] if len(steps_back) == 1 else None
