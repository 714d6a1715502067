"""How well a patient's own forecasts have done."""
