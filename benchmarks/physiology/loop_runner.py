"""Runs in PyLoopKit's own environment: cases as JSON on standard input, its answers on standard output."""

import json
import sys
from datetime import UTC, datetime, time, timedelta
from typing import Any

from pyloopkit.dose import DoseType
from pyloopkit.insulin_math import insulin_on_board_calc
from pyloopkit.loop_data_manager import update

_NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)
_MIDNIGHT = [time(0)]
_SETTINGS = {
    "model": [360, 75],
    "dynamic_carb_absorption_enabled": False,
    "retrospective_correction_enabled": True,
    "default_absorption_times": [120, 180, 240],
    "suspend_threshold": 70,
    "max_basal_rate": 5,
    "max_bolus": 10,
}


def _at(minutes: float) -> datetime:
    return _NOW + timedelta(minutes=minutes)


def answer(case: dict[str, Any]) -> dict[str, Any]:
    # It looks back and ahead only as far as some dose acts, and corrects for surprises only where some meal does.
    meals = sorted([(-120, 0.001), *map(tuple, case["meals"])])
    boluses = [(-600, 0.001), *case["boluses"], (0, 0.001)]
    doses = [(DoseType.bolus, _at(minutes), _at(minutes), units) for minutes, units in boluses]
    doses += [(DoseType.tempbasal, _at(start), _at(start + minutes), rate) for start, rate, minutes in case["rates"]]
    doses.sort(key=lambda dose: dose[1])
    names = ("dose_types", "dose_start_times", "dose_end_times", "dose_values")
    result = update(
        {name: [dose[place] for dose in doses] for place, name in enumerate(names)}
        | {
            "dose_delivered_units": [None] * len(doses),
            "glucose_dates": [_at(5 * step) for step in range(1 - len(case["mg_dl"]), 1)],
            "glucose_values": case["mg_dl"],
            "carb_dates": [_at(minutes) for minutes, _ in meals],
            "carb_values": [grams for _, grams in meals],
            "carb_absorption_times": [180] * len(meals),
            "settings_dictionary": _SETTINGS,
            "sensitivity_ratio_start_times": _MIDNIGHT,
            "sensitivity_ratio_end_times": _MIDNIGHT,
            "sensitivity_ratio_values": [case["sensitivity"]],
            "carb_ratio_start_times": _MIDNIGHT,
            "carb_ratio_values": [case["carb_ratio"]],
            "basal_rate_start_times": _MIDNIGHT,
            "basal_rate_values": [case["basal"]],
            "basal_rate_minutes": [1440],
            "target_range_start_times": _MIDNIGHT,
            "target_range_end_times": _MIDNIGHT,
            "target_range_minimum_values": [100],
            "target_range_maximum_values": [110],
            "last_temporary_basal": [],
            "time_to_calculate_at": _NOW,
        }
    )
    path = dict(zip(result["predicted_glucose_dates"], result["predicted_glucose_values"], strict=True))
    scheduled = {DoseType.bolus: 0, DoseType.tempbasal: case["basal"]}
    insulin_u = sum(insulin_on_board_calc(*dose, scheduled[dose[0]], None, _NOW, [360, 75], 10, 5) for dose in doses)
    untreated = [path[_at(minutes)] for minutes in (30, 60, 90, 120)]
    return {"insulin_u": insulin_u, "carbs_g": result["carbs_on_board"], "untreated": untreated}


if __name__ == "__main__":
    json.dump([answer(case) for case in json.load(sys.stdin)], sys.stdout)
