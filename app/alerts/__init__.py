"""Alerts: a forecast's warnings, and a feed's silence, brought to people."""
