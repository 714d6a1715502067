"""Simulated patients, so that there is something to see at first start."""
