import logging

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.alerts.delivery import phones
from app.alerts.delivery.messages import Priority
from tests.app.alerts.receivers import NTFY, running_ntfy
from tests.app.alerts.support import alerts_of, sense, settle, subscribe, subscribed
from tests.app.conftest import sqlite_only
from tests.app.helpers import enrol, ok, problem
from tests.app.servers import eventually, free_port


def trial(client, patient, url):
    return ok(client.post(f"{patient.url}/subscriptions/{subscribe(client, patient, url)['id']}/test"))


def deliveries_of(client, patient):
    return [delivery for alert in alerts_of(client, patient) for delivery in alert["deliveries"]]


def metric(client, name):
    [line] = [line for line in client.get("/metrics").text.splitlines() if line.startswith(f"glucast_{name} ")]
    return float(line.split()[-1])


def test_a_webhook_is_signed_and_a_retry_keeps_its_id_and_its_place(client, receiver):
    patient = enrol(client)
    secret = subscribe(client, patient, receiver.url)["secret"]
    receiver.status = 503

    sense(client, patient, 62)
    receiver.wait_for(1)
    sense(client, patient, 130)
    eventually(lambda: alerts_of(client, patient)[0]["cleared_at"])
    receiver.status = 200
    eventually(lambda: [each["status"] for each in deliveries_of(client, patient)] == ["delivered"] * 2)

    *attempts, cleared = receiver.received
    assert len(attempts) == deliveries_of(client, patient)[0]["attempts"] > 1
    assert len({(each.headers["webhook-id"], each.body) for each in attempts}) == 1
    assert Webhook(secret).verify(attempts[-1].body, attempts[-1].headers)["type"] == "alert.raised"
    assert Webhook(secret).verify(cleared.body, cleared.headers)["type"] == "alert.cleared"
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(cleared.body, attempts[-1].headers)


def test_a_message_too_old_to_help_expires_and_the_log_and_the_metrics_show_it(client, receiver, skip_minutes, caplog):
    subscribe(client, patient := enrol(client), receiver.url, codes=["low_now"])
    receiver.status, receiver.reply_headers = 429, {"retry-after": "200"}
    counters = 'alerts_raised_total{code="low_now"}', "alert_deliveries_failed_total"
    before = [metric(client, name) for name in counters]

    sense(client, patient, 62)
    settle(client)
    skip_minutes(2)
    eventually(lambda: metric(client, "alert_oldest_waiting_delivery_seconds") >= 120)
    assert [metric(client, name) - 1 for name in counters] == before
    skip_minutes(29)
    receiver.status = 200
    settle(client)

    expired, repeat = deliveries_of(client, patient)
    assert (expired["status"], expired["attempts"]) == ("expired", 1)
    assert expired["error"] == "the destination answered HTTP 429"
    assert [record.fields["delivery"] for record in caplog.records if "given up" in record.message] == [expired["id"]]
    assert repeat["status"] == "delivered"
    assert receiver.received[-1].json["data"]["message"].endswith("and no reading has come since.")
    eventually(lambda: metric(client, "alert_oldest_waiting_delivery_seconds") == 0)


@sqlite_only
def test_destinations_that_hang_delay_no_other_and_no_forecast(client, open_receiver):
    hanging, prompt = open_receiver(), open_receiver()
    hanging.is_answering.clear()
    patient = subscribed(client, hanging)
    for number in range(20):
        subscribe(client, patient, f"{('http', 'json')[number % 2]}://{hanging.host}/{number}")
    other = subscribed(client, prompt)

    sense(client, patient, 62)
    hanging.wait_for(21)
    sense(client, other, 62)

    prompt.wait_for(1)
    ok(client.get(f"{patient.url}/forecast"))
    assert {each["status"] for each in deliveries_of(client, patient)} == {"waiting"}


@sqlite_only
def test_a_receiver_that_is_gone_for_good_is_not_tried_again_and_deleting_one_cancels_its_messages(
    client, open_receiver
):
    gone, down, patient = open_receiver(), open_receiver(), enrol(client)
    gone.status, down.status = 410, 500
    ids = [subscribe(client, patient, each.url)["id"] for each in (gone, down)]
    sense(client, patient, 62)
    settle(client)

    ok(client.delete(f"{patient.url}/subscriptions/{ids[1]}"))

    statuses = {each["subscription_id"]: each["status"] for each in deliveries_of(client, patient)}
    assert statuses == {ids[0]: "failed", ids[1]: "cancelled"}
    assert problem(client.delete(f"{patient.url}/subscriptions/{ids[1]}")) == (404, "unknown_subscription")


@sqlite_only
def test_a_phone_gets_no_late_all_clear_once_glucose_is_low_again(client, receiver, skip_minutes):
    subscribe(client, patient := enrol(client), f"json://{receiver.host}")
    for mg_dl, status in ((62, 200), (130, 500), (61, 500)):
        receiver.status = status
        sense(client, patient, mg_dl)
        settle(client)
    receiver.status = 200
    skip_minutes(1)
    settle(client)

    assert [each["status"] for each in deliveries_of(client, patient)] == ["delivered", "delivered", "cancelled"]


@sqlite_only
@pytest.mark.parametrize("url", ["http://{}/a", "json://{}/a?redirect=yes"])
def test_a_trial_says_whether_the_message_arrived_and_follows_no_redirect(client, open_receiver, url):
    receiver, elsewhere, patient = open_receiver(), open_receiver(), enrol(client)

    assert trial(client, patient, url.format(receiver.host))["delivered"]
    assert b"This is a test" in receiver.received[0].body
    unreachable = trial(client, patient, url.format(f"127.0.0.1:{free_port()}"))
    assert not unreachable["delivered"]
    assert "cannot be reached" in unreachable["detail"]

    receiver.status, receiver.reply_headers = 307, {"location": elsewhere.url}
    assert trial(client, patient, url.format(receiver.host)) == {
        "delivered": False,
        "detail": "the destination answered HTTP 307, and redirects are not followed",
    }
    assert elsewhere.received == []


@sqlite_only
def test_a_webhooks_password_and_query_go_as_given_and_https_is_never_plain(client, receiver):
    patient = enrol(client)

    assert trial(client, patient, f"HTTP://ann:p%40ss@{receiver.host}/a?sig=%2Fb%3D")["delivered"]
    assert "no secure connection" in trial(client, patient, f"https://{receiver.host}/a")["detail"]

    [received] = receiver.received
    assert (received.path, received.headers["authorization"]) == ("/a?sig=%2Fb%3D", "Basic YW5uOnBAc3M=")


@sqlite_only
def test_what_is_no_destination_or_acts_on_the_server_is_refused(client, receiver, tmp_path):
    """Adding a destination sends nothing, and this patient has no readings."""
    patient = enrol(client)
    local = ["syslog://", "SYSLOG://user", "dbus://", "gnome://", "windows://", "macosx://", f"file://{tmp_path}/a"]
    files = [f"json://{receiver.host}/?Template={tmp_path}/a", f"mailto://a:b@{receiver.host}?pgppub={tmp_path}/a"]
    nonsense = ["", "hunter2", "http://", "http://127.0.0.1:99999/hunter2", "nothing://hunter2", "ntfy://\0"]

    for url in [*local, *files, *nonsense, f"json://{receiver.host} syslog://"]:
        reply = client.post(f"{patient.url}/subscriptions", json={"url": url})
        assert problem(reply) == (422, "invalid_request"), url
        assert ("server" in reply.text) == (url in local + files), url
        assert "hunter2" not in reply.text
    unknown_code = {"url": receiver.url, "codes": ["low"]}
    assert "low_now" in client.post(f"{patient.url}/subscriptions", json=unknown_code).json()["detail"]
    assert ok(client.get(f"{patient.url}/subscriptions"))["items"] == []


@sqlite_only
def test_destinations_and_secrets_stay_out_of_lists_logs_and_metrics(client, receiver, caplog):
    caplog.set_level(logging.INFO, "app")
    receiver.status, patient = 500, enrol(client)
    secret = subscribe(client, patient, f"http://ann:hunter2@{receiver.host}/hunter2", label="Ann", codes=[])["secret"]
    subscribe(client, patient, f"ntfy://{receiver.host}/hunter2?mode=private", codes=["low_now"])
    sense(client, patient, 62)
    settle(client)

    urls = f"{patient.url}/subscriptions", f"{patient.url}/alerts", "/v1/admin/audit", "/metrics"
    shown = str([client.get(url).text for url in urls]) + str([vars(record) for record in caplog.records])

    assert shown.count("answered HTTP 500") >= 4
    assert not any(private in shown for private in ("hunter2", receiver.host, secret))
    listed = {each["scheme"]: (each["label"], len(each["codes"])) for each in ok(client.get(urls[0]))["items"]}
    assert listed == {"http": ("Ann", 7), "ntfy": (None, 1)}


@sqlite_only
def test_a_patients_id_stays_text_where_a_service_reads_markdown(client, receiver):
    trial(client, enrol(client, "__ann__"), f"ntfy://{receiver.host}/topic?mode=private&format=markdown")

    assert receiver.received[0].json["message"].startswith(r"\_\_ann\_\_: ")


@pytest.mark.parametrize(
    ("url", "priorities"),
    [
        ("gotify://127.0.0.1/token", [0, 5, 8, 10]),
        (f"pover://{'u' * 30}@{'t' * 30}", [-2, 0, 1, 2]),
        ("ntfy://127.0.0.1/topic?mode=private&priority=high", ["high"] * 4),
    ],
)
def test_each_service_gets_a_priority_of_its_own_unless_the_url_names_one(url, priorities):
    """Nothing is sent."""
    assert [phones.service_for(url, priority).priority for priority in Priority] == priorities


@sqlite_only
@pytest.mark.skipif(NTFY is None, reason="there is no ntfy server: install conda-forge's, as .ci/run does")
def test_a_real_ntfy_server_gets_each_step_of_a_low_and_one_all_clear(client, tmp_path):
    patient = enrol(client, "ann", unit="mmol/L")
    with running_ntfy(tmp_path) as ntfy:
        assert trial(client, patient, f"ntfy://{ntfy.host}/night?mode=private")["delivered"]
        for mg_dl in (63, 45, 126):
            sense(client, patient, mg_dl)
            settle(client)
        _, *messages = ntfy.messages("night")

    assert [(each["priority"], each["message"].partition(" at ")[0]) for each in messages] == [
        (4, "ann: Low: glucose was 3.5 mmol/L"),
        (5, "ann: Very low: glucose was 2.5 mmol/L"),
        (2, "ann: The low is over: glucose was 7.0 mmol/L"),
    ]
