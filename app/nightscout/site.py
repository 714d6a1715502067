"""What clients ask a site before they upload."""

import time

from fastapi import Response

from app.nightscout.auth import Visitor
from app.nightscout.documents import iso_ms
from app.plumbing.routing import json_reply
from glucose.units import Unit

# Clients choose what to send by the version, so this is the Nightscout whose API is followed.
NIGHTSCOUT_VERSION = "15.0.7"
# Nightscout's defaults, in mg/dL. They only colour a client's chart.
_THRESHOLDS = {"bgHigh": 260, "bgTargetTop": 180, "bgTargetBottom": 80, "bgLow": 55}


async def status(visitor: Visitor) -> Response:
    """xDrip+ asks with no secret, and then learns nothing of any patient."""
    unit = visitor.patient.unit if visitor.patient else Unit.MG_DL
    now_ms = int(time.time() * 1000)
    settings = {"units": "mmol" if unit is Unit.MMOL_L else "mg/dl", "thresholds": _THRESHOLDS}
    return json_reply(
        {
            "status": "ok",
            "name": "glucast",
            "version": NIGHTSCOUT_VERSION,
            "serverTime": iso_ms(now_ms),
            "serverTimeEpoch": now_ms,
            "apiEnabled": True,
            "careportalEnabled": True,
            "boluscalcEnabled": False,
            "settings": settings | {"enable": ["careportal", "iob", "cob"]},
            "extendedSettings": {},
            "authorized": None,
            "runtimeState": "loaded",
        }
    )


async def verify_auth(visitor: Visitor) -> Response:
    """200 even for a bad secret, as in Nightscout."""
    is_known = visitor.patient is not None
    verdict = {
        "canRead": is_known,
        "canWrite": visitor.may_write,
        "isAdmin": False,
        "message": "OK" if is_known else "UNAUTHORIZED",
        "rolefound": "FOUND" if is_known else "NOTFOUND",
        "permissions": "ROLE" if is_known else "DEFAULT",
    }
    return json_reply({"status": 200, "message": verdict})


async def check_upload_access() -> Response:
    """Uploaders test their settings here, so a token that cannot write must fail."""
    return json_reply({"status": "ok"})
