"""How soon an alert arrives, and what alerts cost without subscriptions: python -m benchmarks.service.alerts"""

import argparse
import asyncio
import itertools
import re
import tempfile
import threading
import time
from collections.abc import Iterator

import numpy as np
import orjson
import uvloop

from benchmarks.service.clinic import history_csv
from benchmarks.service.load import CONNECTIONS, Job, Load, drive, request
from glucose.clock import iso_utc
from tests.app.servers import Server, eventually, free_port, running_postgres

# Room for the readings that the benchmark posts, one a second for each patient.
_HISTORY_ENDS_AGO_S = 600
LOW_MG_DL, USUAL_MG_DL = 50, 140


class Arrivals:
    """A receiver of webhooks that costs little, and notes when each patient's `urgent_low` came and went."""

    def __init__(self) -> None:
        self.port = free_port()
        self.times: dict[str, dict[str, float]] = {"alert.raised": {}, "alert.cleared": {}, "alert.repeated": {}}
        threading.Thread(target=lambda: uvloop.run(self._serve()), daemon=True).start()

    async def _serve(self) -> None:
        await (await asyncio.start_server(self._take, "127.0.0.1", self.port, backlog=1024)).serve_forever()

    async def _take(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        head = await reader.readuntil(b"\r\n\r\n")
        message = orjson.loads(await reader.readexactly(int(re.findall(rb"(?i)content-length: (\d+)", head)[0])))
        if message["data"]["code"] == "urgent_low":
            self.times[message["type"]][message["data"]["patient_id"]] = time.perf_counter()
        writer.write(b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n")
        writer.close()


def enrol(server: Server, patients: int) -> dict[str, str]:
    """Each with a day of history that reaches the present. Gives their tokens."""
    history, tokens = history_csv(1, 1, int(time.time()) - _HISTORY_ENDS_AGO_S), {}
    for name in (f"p{number}" for number in range(patients)):
        new = {"id": name, "timezone": "UTC"}
        tokens[name] = server.client.post("/v1/patients", json=new).raise_for_status().json()["token"]
        server.client.post(f"/v1/patients/{name}/imports", content=history).raise_for_status()
    return tokens


def _reading(name: str, token: str, time_s: int, mg_dl: int) -> bytes:
    body = orjson.dumps([{"time": iso_utc(time_s), "value": mg_dl}])
    return request("POST", f"/v1/patients/{name}/readings", token, body)


def print_cost(with_alerts: Server, without: Server, tokens: dict[str, str], pairs: int) -> None:
    """The cycles are of the present, since a reading of over a day ago skips the hook."""

    def cycles(steps: int) -> Iterator[Job]:
        for time_s in itertools.islice(seconds, steps):
            for name, token in tokens.items():
                asked = request("GET", f"/v1/patients/{name}/forecast?at={iso_utc(time_s)}", token)
                yield _reading(name, token, time_s, USUAL_MG_DL), asked

    seconds = itertools.count(int(time.time()) - _HISTORY_ENDS_AGO_S)
    servers, ratios = [with_alerts, without], []
    for server in servers:
        drive(server.port, cycles(3), 60)
    for _ in range(pairs):
        servers.reverse()
        rates = {server: drive(server.port, cycles(3), 60).per_second for server in servers}
        ratios.append(rates[with_alerts] / rates[without])
    logs = np.log(ratios)
    ratio, least, most = np.exp(logs.mean() + np.array([0, -2, 2]) * logs.std() / np.sqrt(pairs))
    print(f"no subscriptions: {ratio:.3f} times the cycles without alerts (95% interval {least:.3f} to {most:.3f})")


def print_latency(server: Server, tokens: dict[str, str], rounds: int) -> None:
    """From just before the low reading is sent until its webhook has been read."""
    arrivals = Arrivals()
    for name in tokens:
        destination = {"url": f"http://127.0.0.1:{arrivals.port}/{name}"}
        server.client.post(f"/v1/patients/{name}/subscriptions", json=destination).raise_for_status()

    def everyone_reads(mg_dl: int, awaited: str, connections: int, pause_s: float) -> list[float]:
        sent, arrived = {}, arrivals.times[awaited]

        def jobs() -> Iterator[Job]:
            for name, token in tokens.items():
                sent[name] = time.perf_counter()
                yield (_reading(name, token, int(time.time()), mg_dl),)

        arrived.clear()
        drive(server.port, jobs(), 600, connections, pause_s)
        eventually(lambda: len(arrived) == len(tokens))
        time.sleep(0.5)
        return [arrived[name] - sent[name] for name in tokens]

    for pace, connections, pause_s in (("one after another", 1, 0.02), ("all at once", CONNECTIONS, 0)):
        load = Load()
        for _ in range(rounds):
            load.latencies_s += everyone_reads(LOW_MG_DL, "alert.raised", connections, pause_s)
            everyone_reads(USUAL_MG_DL, "alert.cleared", CONNECTIONS, 0)
        print(
            f"{len(tokens)} subscribed patients go low {pace}: p50 {load.percentile_ms(50):.0f} ms, "
            f"p99 {load.percentile_ms(99):.0f} ms, slowest {load.percentile_ms(100):.0f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--pairs", type=int, default=60, help="of turns with and without alerts; 0 skips that part")
    parser.add_argument("--rounds", type=int, default=2, help="of lows at each pace; 0 skips that part")
    args = parser.parse_args()
    with running_postgres() as postgres, tempfile.TemporaryDirectory() as folder:
        url = postgres.new_database()
        with Server(url, folder) as server:
            tokens = enrol(server.wait_until_ready(), args.patients)
        # A new worker, so that the two that are compared have done the same work.
        with Server(url, folder) as server:
            server.wait_until_ready()
            if args.pairs:
                with Server(url, folder, program="benchmarks.service.without_alerts") as without:
                    print_cost(server, without.wait_until_ready(), tokens, args.pairs)
            if args.rounds:
                print_latency(server, tokens, args.rounds)


if __name__ == "__main__":
    main()
