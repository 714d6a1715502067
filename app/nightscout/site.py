"""What clients ask a site before they upload."""

import time

from fastapi import Request, Response

from app.nightscout.auth import authorize, offered_digests
from app.nightscout.documents import iso_ms
from app.plumbing.problems import Problem
from app.plumbing.routing import json_reply
from glucose.units import Unit

# Clients choose what to send by the version, so this is the Nightscout whose API is followed.
NIGHTSCOUT_VERSION = "15.0.7"
# Nightscout's defaults, in mg/dL. They only colour a client's chart.
_THRESHOLDS = {"bgHigh": 260, "bgTargetTop": 180, "bgTargetBottom": 80, "bgLow": 55}


async def status(request: Request) -> Response:
    """xDrip+ asks with no secret, and then learns nothing of any patient."""
    unit = (await authorize(request)).patient.unit if offered_digests(request) else Unit.MG_DL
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
            "settings": settings | {"enable": ["careportal"]},
            "extendedSettings": {},
            "authorized": None,
            "runtimeState": "loaded",
        }
    )


async def verify_auth(request: Request) -> Response:
    """200 even for a bad secret, as in Nightscout."""
    try:
        access = await authorize(request)
    except Problem as problem:
        if problem.status not in (401, 404):
            raise
        access = None
    verdict = {
        "canRead": access is not None,
        "canWrite": access is not None and access.may_write,
        "isAdmin": False,
        "message": "OK" if access else "UNAUTHORIZED",
        "rolefound": "FOUND" if access else "NOTFOUND",
        "permissions": "ROLE" if access else "DEFAULT",
    }
    return json_reply({"status": 200, "message": verdict})


async def check_upload_access(request: Request) -> Response:
    """Uploaders test their settings here, so a token that cannot write must fail."""
    await authorize(request, to_write=True)
    return json_reply({"status": "ok"})
