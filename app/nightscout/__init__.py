"""The part of Nightscout's API v1 that uploaders use, over the same history as /v1."""
