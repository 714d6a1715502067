"""A stand-in for the reading side of a Nightscout site, on loopback. It shares no code with the service.

Like the real one, it gives ten entries unless asked for more, searches four days unless a filter names a date or an
id, and compares `created_at` as text.
"""

import json
import operator
import re
import secrets
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

from tests.app.helpers import DAY
from tests.app.nightscout.support import sha1, stamp

READ_TOKEN = "follower-0123456789abcdef"
API_SECRET = "the site's secret"
TIME_FIELDS = {"entries": "date", "treatments": "created_at", "profile": "startDate"}
OPERATORS = {None: operator.eq, "$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}


class Site(ThreadingHTTPServer):
    def __init__(self, poll_s=0.01):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.documents = {name: [] for name in TIME_FIELDS}
        self.max_count = 1000
        self.requests = []
        # As with DE_NORMALIZE_DATES: treatments are held in UTC, and served in this zone.
        self.served_zone = None
        # Given a request's path and query, it may return a status, headers and a body to answer with, or HANG_UP.
        self.fault = lambda path, query: None
        Thread(target=self.serve_forever, args=(poll_s,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def add(self, collection, *documents):
        added = [{"_id": secrets.token_hex(12), **document} for document in documents]
        self.documents[collection] += added
        return added

    def find(self, collection, query):
        time_field, found = TIME_FIELDS[collection], self.documents[collection]
        filters = [
            (*match.groups(), text)
            for name, text in query.items()
            if (match := re.fullmatch(r"find\[(\w+)\](?:\[(\$\w+)\])?", name))
        ]
        if collection != "profile" and not {time_field, "dateString", "_id"} & {field for field, _, _ in filters}:
            since_s = int(time.time()) - 4 * DAY
            filters.append((time_field, "$gte", since_s * 1000 if collection == "entries" else stamp(since_s)))
        for field, name, text in filters:
            value = int(text) if field == "date" else text
            found = [one for one in found if field in one and OPERATORS[name](one[field], value)]
        count = int(query.get("count", 100 if collection == "treatments" else 10))
        page = sorted(found, key=lambda one: one[time_field], reverse=True)[: min(count, self.max_count)]
        if collection == "treatments" and self.served_zone:
            return [one | {time_field: in_zone(one[time_field], self.served_zone)} for one in page]
        return page


def in_zone(stamp, zone):
    return datetime.fromisoformat(stamp).astimezone(zone).isoformat(timespec="milliseconds")


HANG_UP = object()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, url = self.server, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        site.requests.append((url.path, query))
        answer = site.fault(url.path, query) or self._answer(url.path, query)
        if answer is HANG_UP:
            return
        status, headers, body = answer
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def _answer(self, path, query):
        route = re.fullmatch(r"/api/v1/(entries|treatments|profile)(\.json)?/?", path)
        if route is None:
            return 404, {}, f"<pre>Cannot GET {self.path}</pre>"
        if query.get("token") != READ_TOKEN and self.headers["api-secret"] not in map(sha1, (READ_TOKEN, API_SECRET)):
            return 401, {}, json.dumps({"status": 401, "message": "Unauthorized", "description": "Invalid/Missing"})
        return 200, {"content-type": "application/json"}, json.dumps(self.server.find(route[1], query))

    def log_message(self, *_):
        pass
