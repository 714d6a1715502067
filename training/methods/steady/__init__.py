"""Glucast's own method: accurate, and steady enough from one forecast to the next to be clinically acceptable."""

from training.methods.steady.network import Steady

__all__ = ["Steady"]
