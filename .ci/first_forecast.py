"""Run by the Python of a fresh install, against the service that it started: first_forecast.py PORT"""

import importlib.util
import os
import sys
import time
from datetime import UTC, datetime, timedelta

import httpx

assert importlib.util.find_spec("torch") is None, "the plain install pulled in torch"
headers = {"authorization": f"Bearer {os.environ['GLUCAST_ADMIN_TOKEN']}"}
client = httpx.Client(base_url=f"http://127.0.0.1:{sys.argv[1]}", headers=headers, timeout=60, trust_env=False)
for _ in range(120):
    try:
        client.get("/readyz").raise_for_status()
        break
    except httpx.HTTPError:
        time.sleep(0.5)
now = datetime.now(UTC)
readings = [{"time": (now - timedelta(minutes=5 * back)).isoformat(), "value": 140 - back} for back in range(24)]
client.post("/v1/patients", json={"id": "p1", "timezone": "Europe/London"}).raise_for_status()
client.post("/v1/patients/p1/readings", json=readings).raise_for_status()
forecasts = client.get("/v1/patients/p1/forecast").raise_for_status().json()["forecasts"]
assert [one["horizon_minutes"] for one in forecasts] == [30, 60, 90, 120], forecasts
assert all(one["lower"] < 140 < one["upper"] for one in forecasts), forecasts
for page in ("/", "/docs", "/openapi.json"):
    client.get(page).raise_for_status()
