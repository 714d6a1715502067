import time

from tests.app.helpers import enrol, ok, post, reading
from tests.app.servers import eventually, run_sql

ALERT_TABLES = ("subscriptions", "watches", "alert_marks", "alerts", "deliveries")


def subscribe(client, patient, url, **more):
    return ok(client.post(f"{patient.url}/subscriptions", json={"url": url, **more}), 201)


def subscribed(client, receiver, **settings):
    """A patient who has been level for the last two hours, but for the last five minutes."""
    patient = enrol(client, **settings)
    end_s = int(time.time()) - 300
    post(client, patient, "readings", [reading(end_s - 300 * back, 125, unit="mg/dL") for back in range(24)])
    subscribe(client, patient, receiver.url)
    return patient


def sense(client, patient, mg_dl, age_s=0, **more):
    """In the same second as the last, it is a correction, which is as new."""
    return post(client, patient, "readings", reading(int(time.time()) - age_s, mg_dl, unit="mg/dL", **more))


def alerts_of(client, patient, **query):
    return ok(client.get(f"{patient.url}/alerts", params=query))["items"]


def acknowledge(client, patient, alert, **body):
    url = f"{patient.url}/alerts/{alert['id']}/acknowledge"
    return ok(client.post(url, json=body or None, headers=patient.headers))


def settle(client):
    """Waits until a service in this process has judged and sent all that is due, so that silence means something."""
    services = client.app.state.services

    def is_idle():
        for part in (services.alerts.judge, services.alerts.courier):
            client.portal.call(part.rounds.wake)
        due = " UNION ALL ".join(
            f"SELECT 1 FROM {name} WHERE due_s <= {int(time.time())}" for name in ("watches", "deliveries")
        )
        waiting = run_sql(services.settings.database_url, f"SELECT 1 FROM alert_marks UNION ALL {due}")
        return not (waiting or services.alerts.courier._sending or services.alerts.courier._unsettled)

    eventually(lambda: is_idle() and is_idle())
