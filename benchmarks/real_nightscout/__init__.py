"""Glucast beside a real Nightscout, on loopback."""
