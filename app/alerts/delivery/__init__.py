"""Destinations, and the outbox that carries alerts to them."""
