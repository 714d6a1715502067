"""How each code behaves. The figures were chosen with `benchmarks.alert_burden`, on the training people."""

from collections.abc import Callable
from dataclasses import dataclass

from app.alerts.codes import Code
from app.alerts.observations import Observation

RECOVERED_MG_DL = 90
BACK_IN_RANGE_MG_DL = 180
REMOTE_CHANCE = 0.02
# With no current reading there is nothing new to say, but a low that nobody has answered must not fall silent.
BLIND_REPEAT_MINUTES = 30
# After a gap this long, a warning is news again to whoever acknowledged it before.
FORGOTTEN_AFTER_MINUTES = 60


@dataclass(frozen=True)
class Rule:
    calm_minutes: int = 0
    """An episode ends once its warning has been absent for this long."""
    is_over: Callable[[Observation, Observation], bool] = lambda onset, now: False
    """Or sooner, once the warning is absent and this holds."""
    lasts_with: Code | None = None
    """Another warning that keeps the episode going."""
    rest_minutes: int = 0
    """The least time from the end of one episode to the start of the next."""
    repeat_minutes: int | None = None
    under: frozenset[Code] = frozenset()
    """It is silent for whoever hears one of these, while that is open."""
    yields_to: Code | None = None
    """It is silent for whoever hears this begin at the same moment."""
    worsening: Callable[[Observation], float] = lambda now: 0
    """A rise of 1 in this undoes an acknowledgement."""


def _has_recovered(onset: Observation, now: Observation) -> bool:
    return now.mg_dl >= RECOVERED_MG_DL


def _is_remote(risk: float | None) -> bool:
    return risk is not None and risk < REMOTE_CHANCE


RULES = {
    # A very low glucose that has risen to a low one is no cause for an all-clear.
    Code.URGENT_LOW: Rule(
        calm_minutes=30,
        is_over=_has_recovered,
        lasts_with=Code.LOW_NOW,
        repeat_minutes=5,
        worsening=lambda now: -now.mg_dl / 10,
    ),
    Code.LOW_NOW: Rule(
        calm_minutes=30,
        is_over=_has_recovered,
        repeat_minutes=15,
        under=frozenset({Code.URGENT_LOW}),
        worsening=lambda now: -now.mg_dl / 15,
    ),
    Code.EXCESS_INSULIN: Rule(
        calm_minutes=60,
        is_over=lambda onset, now: now.insulin_u < onset.insulin_u / 2,
        repeat_minutes=30,
        worsening=lambda now: now.insulin_u / 5,
    ),
    Code.LOW_SOON: Rule(
        calm_minutes=30,
        is_over=lambda onset, now: _is_remote(now.low_risk),
        under=frozenset({Code.URGENT_LOW, Code.LOW_NOW}),
        yields_to=Code.EXCESS_INSULIN,
    ),
    Code.NO_DATA: Rule(),
    Code.NIGHT_LOW: Rule(
        calm_minutes=60,
        rest_minutes=8 * 60,
        under=frozenset({Code.URGENT_LOW, Code.LOW_NOW, Code.EXCESS_INSULIN, Code.LOW_SOON}),
    ),
    Code.HIGH_SOON: Rule(
        calm_minutes=120,
        rest_minutes=4 * 60,
        is_over=lambda onset, now: now.mg_dl <= BACK_IN_RANGE_MG_DL and _is_remote(now.high_risk),
    ),
}
