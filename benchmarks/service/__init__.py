"""The speed and memory of the service, on loopback and a real PostgreSQL."""
