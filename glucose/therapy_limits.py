"""Therapy settings that cannot be right. The likely slip is a sensitivity in the other unit, 18 times off."""

from glucose.plausibility import MAX_INSULIN
from glucose.records import InsulinKind
from glucose.therapy import CARB_RATIO_RANGE_G, SENSITIVITY_RANGE_MG_DL, Therapy
from glucose.units import Unit

# Sensitivity over the carb ratio is what one gram adds: about 3 to 10 mg/dL, from a large adult to a small child.
# It shows the slips that the range of either setting alone lets through.
_PER_GRAM_RANGE_MG_DL = (0.7, 40)
# Basal times sensitivity is about 40 mg/dL an hour for anyone. A day's total, typed as the rate, gives 24 times that,
# and then every logged rate reads as missing insulin, which would hide an overdose.
_MAX_BASAL_MG_DL_PER_H = 400


def therapy_implausibility(therapy: Therapy, typed_in: Unit = Unit.MG_DL) -> str | None:
    """The cause, which starts with the setting's name in the API, or None."""
    for name, schedule, (least, most), factor, unit in (
        ("sensitivity", therapy.sensitivity_mg_dl, SENSITIVITY_RANGE_MG_DL, typed_in.factor, f"{typed_in} per U"),
        ("carb_ratio", therapy.carb_ratio_g, CARB_RATIO_RANGE_G, 1, "g per U"),
        ("basal_u_per_h", therapy.basal_u_per_h or (), (0, MAX_INSULIN[InsulinKind.BASAL]), 1, "U/h"),
    ):
        for _, value in schedule:
            if not least <= value <= most:
                cause = f"{name}: {value / factor:g} {unit} is outside {least / factor:.3g} to {most / factor:.3g}"
                return cause + (_unit_hint(typed_in, value < least) if name == "sensitivity" and value > 0 else "")
    sensitivity, carb_ratio, basal_u_per_h = therapy.by_time_of_day.mean(axis=1)
    lowest, highest = _PER_GRAM_RANGE_MG_DL
    if not lowest <= (per_gram := sensitivity / carb_ratio) <= highest:
        return (
            f"sensitivity: with this carb_ratio, 10 g would raise glucose by {10 * per_gram / typed_in.factor:.3g} "
            f"{typed_in}, so one of the two is wrong{_unit_hint(typed_in, per_gram < lowest)}"
        )
    if basal_u_per_h * sensitivity > _MAX_BASAL_MG_DL_PER_H:
        return f"basal_u_per_h: {basal_u_per_h:.3g} U/h cannot go with this sensitivity. Is it a whole day's total?"
    return None


def _unit_hint(typed_in: Unit, is_too_small: bool) -> str:
    meant = Unit.MMOL_L if is_too_small else Unit.MG_DL
    return "" if meant is typed_in else f". If the sensitivity is in {meant}, give that as its `unit`"
