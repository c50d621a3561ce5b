"""Who a request is from, and whether it may go on."""

import hashlib
import hmac
import time
from ipaddress import ip_address
from math import ceil

from app.api.errors import Denied
from app.settings import Settings

ANONYMOUS = "anonymous"
BURST_SECONDS = 5


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Access:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._digests = [
            (hashlib.sha256(key.encode()).digest(), name) for key, name in settings.clients.items()
        ]
        self._allowances: dict[str, tuple[float, float]] = {}
        self._local_host = b"localhost"

    def admit(self, method: str, headers: dict[bytes, bytes]) -> str:
        """The client's name."""
        client = self._authenticate(headers) if self._digests else self._anonymous(method, headers)
        self._spend(client)
        return client

    def _authenticate(self, headers: dict[bytes, bytes]) -> str:
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        # Digests have one length, and all are compared, so the time taken says nothing of any key.
        offered = hashlib.sha256(key.strip()).digest()
        matches = [name for digest, name in self._digests if hmac.compare_digest(offered, digest)]
        if not matches or scheme.lower() != b"bearer":
            message = "The API key is missing or unknown; send `Authorization: Bearer KEY`."
            raise Denied(401, message, field="Authorization", headers={"WWW-Authenticate": "Bearer"})
        return matches[0]

    def _anonymous(self, method: str, headers: dict[bytes, bytes]) -> str:
        """Without keys, keep out the pages of other sites that are open in a browser on this machine."""
        host = headers.get(b"host", self._local_host)
        if host != self._local_host and not self._settings.allow_anonymous:
            name = host.decode("latin-1")
            if not is_loopback(name if name.endswith("]") else name.rsplit(":", 1)[0]):
                message = "Without keys the service answers to localhost only; set CATPRICE_API_KEYS."
                raise Denied(403, message, field="Host")
            self._local_host = host
        origin = headers.get(b"origin")
        foreign = method != "GET" and origin and origin.partition(b"://")[2] != host
        if origin and foreign and not {origin.decode("latin-1"), "*"} & set(self._settings.origins):
            raise Denied(403, "This origin is not allowed; add it to CATPRICE_CORS_ORIGINS.", field="Origin")
        return ANONYMOUS

    def _spend(self, client: str) -> None:
        """A token bucket for each client."""
        rate, now = self._settings.requests_per_second, time.monotonic()
        burst = max(rate * BURST_SECONDS, 1)
        left, then = self._allowances.get(client, (burst, now))
        left = min(burst, left + (now - then) * rate)
        if left < 1:
            message = f"You have passed the limit of {rate:g} requests a second; slow down, or use a batch."
            raise Denied(429, message, headers={"Retry-After": str(ceil((1 - left) / rate))})
        self._allowances[client] = left - 1, now
