"""A rate limit for each token, far above real use. Each worker counts for itself."""

import math
import time

from app.plumbing.problems import Problem

BURST_S = 20


class RateLimit:
    """A token bucket, kept as the moment at which it will be full again."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._full_at: dict[str, float] = {}
        self._next_sweep = 0.0

    def charge(self, token_id: str, patience_s: float = 0) -> float:
        """How long the request must wait. One that would have to wait beyond its patience is refused."""
        now = time.monotonic()
        if now > self._next_sweep:
            self._full_at = {token: moment for token, moment in self._full_at.items() if moment > now}
            self._next_sweep = now + BURST_S
        full_at = max(self._full_at.get(token_id, now), now)
        if full_at - now >= BURST_S + patience_s:
            raise Problem(
                429,
                "rate_limited",
                f"this token makes more than {self._per_second:g} requests a second: slow down",
                headers={"Retry-After": str(math.floor(full_at - now - BURST_S) + 1)},
            )
        self._full_at[token_id] = full_at + 1 / self._per_second
        return max(full_at - now - BURST_S, 0)
