"""A small Ozone, with the PDS in front of it. `make ozone` runs the same tests against the real ones."""

import re
import uuid
from base64 import b64encode
from datetime import UTC, datetime, timedelta

import httpx

DEFS = "tools.ozone.moderation.defs#"
ADMIN_PASSWORD = "admin-pass"
CID = "bafyreie5737gdxlw5i64vzichcalba3z2v5n6icifvx5xytvske7mr3hpm"
_DID = "did:plc:" + "o" * 24
_STATES = {"Escalate": "Escalated", "Acknowledge": "Closed", "Takedown": "Closed", "ReverseTakedown": "Closed"}


def failure(status, error, message="", headers=None):
    return httpx.Response(status, json={"error": error, "message": message}, headers=headers)


def _text(moment):
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _name(subject):
    return subject.get("uri") or subject["did"]


def _as_account(status):
    return status | {
        "subject": {"$type": "com.atproto.admin.defs#repoRef", "did": status["subject"]["uri"].split("/")[2]}
    }


class StandIn:
    def __init__(self):
        self.accounts = {
            f"{name}.test": {"did": f"did:plc:{name[0] * 24}", "password": f"{name}-app-password"}
            for name in ("teammate", "outsider")
        }
        self._events, self._statuses, self._tokens, self._muted_reporters = [], {}, {}, set()
        self._without_cid = set()

    def ozone(self, call):
        if call.name == "ozone-metadata.json":
            return httpx.Response(200, json={"did": _DID})
        if call.headers.get("authorization") != "Basic " + b64encode(f"admin:{ADMIN_PASSWORD}".encode()).decode():
            return failure(401, "AuthenticationRequired", "Authentication Required")
        return self._moderate(call, None)

    def pds(self, call):
        token = call.headers.get("authorization", "").removeprefix("Bearer ")
        if call.verb == "createSession":
            handle = call.input["identifier"]
            if self.accounts.get(handle, {}).get("password") != call.input["password"]:
                return failure(401, "AuthenticationRequired", "Invalid identifier or password")
            return self._session(handle)
        if not (handle := self._tokens.get((token, call.verb == "refreshSession"))):
            return failure(400, "InvalidToken", "Token could not be verified")
        if call.verb == "refreshSession":
            return self._session(handle)
        if handle != "teammate.test" or call.headers.get("atproto-proxy") != f"{_DID}#atproto_labeler":
            return failure(401, "AuthenticationRequired", "not a moderator account")
        return self._moderate(call, self.accounts[handle]["did"])

    def _session(self, handle):
        access, refresh = uuid.uuid4().hex, uuid.uuid4().hex
        self._tokens |= {(access, False): handle, (refresh, True): handle}
        did = self.accounts[handle]["did"]
        return httpx.Response(200, json={"accessJwt": access, "refreshJwt": refresh, "handle": handle, "did": did})

    def _moderate(self, call, caller):
        if call.verb == "emitEvent":
            return httpx.Response(200, json=self._emit(call.input, caller))
        asked = {name: values[0] for name, values in call.params.items()}
        if call.verb == "queryEvents":
            key, rows, types = "events", self._events, call.params.get("types")
            rows = [row for row in rows if row["createdAt"] >= asked.get("createdAfter", "")]
            rows = [row for row in rows if not types or row["event"]["$type"] in types]
        else:
            key, rows = "subjectStatuses", self._statuses.values()
            rows = [row for row in rows if asked.get("reviewState") in (None, row["reviewState"])]
            rows = [row for row in rows if asked.get("includeMuted") == "true" or "muteUntil" not in row]
        rows = [row for row in rows if asked.get("subject") in (None, _name(row["subject"]))]
        rows = [row for row in rows if asked.get("collections", "") in _name(row["subject"])]
        sign = 1 if asked.get("sortDirection") == "asc" else -1
        rows = [row for row in rows[::sign] if "cursor" not in asked or sign * (row["id"] - int(asked["cursor"])) > 0]
        rows = rows[: int(asked.get("limit", 50))]
        if key == "subjectStatuses":
            rows = [_as_account(row) if row["id"] in self._without_cid else row for row in rows]
        return httpx.Response(200, json={key: rows} | ({"cursor": str(rows[-1]["id"])} if rows else {}))

    def _emit(self, body, caller):
        event, subject, now = dict(body["event"]), body["subject"], datetime.now(UTC)
        kind, at, author = event["$type"].removeprefix(f"{DEFS}modEvent"), _text(now), caller or body["createdBy"]
        view = {"id": len(self._events) + 1, "subjectBlobCids": [], "createdAt": at}
        view |= body | {"event": event, "createdBy": author}
        self._events.append(view)
        if kind == "Report" and author in self._muted_reporters:
            event["isReporterMuted"] = True
            return view
        new = {"id": view["id"], "subject": subject, "createdAt": at, "reviewState": f"{DEFS}reviewNone", "tags": []}
        status = self._statuses.setdefault(_name(subject), new)
        status["updatedAt"] = at
        if kind == f"{DEFS}recordEvent":
            self._without_cid.add(status["id"])
        elif kind == "Report":
            reason = re.sub("(?<=[a-z])(?=[A-Z])", "-", event["reportType"].partition("#reason")[2]).lower()
            status |= {"lastReportedAt": at, "tags": list({*status["tags"], f"report:{reason}"})}
            if status["reviewState"] != f"{DEFS}reviewEscalated":
                status["reviewState"] = f"{DEFS}reviewOpen"
        elif kind == "PriorityScore":
            status["priorityScore"] = event["score"]
        else:
            status["lastReviewedAt"] = at
        if kind in _STATES:
            status["reviewState"] = f"{DEFS}review{_STATES[kind]}"
        if kind.endswith("Takedown"):
            status["takendown"] = kind == "Takedown"
        elif kind == "Mute":
            status["muteUntil"] = _text(now + timedelta(hours=event["durationInHours"]))
        elif kind == "Unmute":
            del status["muteUntil"]
        elif kind == "MuteReporter":
            self._muted_reporters.add(subject["did"])
        if event.get("acknowledgeAccountSubjects"):
            for name, post in self._statuses.items():
                if name.startswith(f"at://{subject['did']}/"):
                    closing = {"event": {"$type": f"{DEFS}modEventAcknowledge"}, "subject": post["subject"]}
                    self._emit(closing, author)
        return view
