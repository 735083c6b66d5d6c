"""A GET with retries that honour Retry-After, through any proxy that the environment names.

No message holds the address, which may hold a secret.
"""

import datetime as dt
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, TypeVar

from groundling.files.atomic import fingerprint
from groundling.schemas.errors import GroundlingError

if TYPE_CHECKING:
    import httpx

T = TypeVar("T")
_FOR_EVER_S = 1e9
_TRY_AGAIN = (408, 425, 429, 500, 502, 503, 504)


class CutOff(GroundlingError):
    """A body that ended early. Another try may get it whole."""


def _seconds_asked(headers: Mapping[str, str]) -> float:
    """Retry-After is a number of seconds, or a date by the server's own clock (RFC 9110, section 10.2.3)."""

    def moment(text: str) -> dt.datetime | None:
        try:
            found = parsedate_to_datetime(text)
        except (ValueError, OverflowError):
            return None
        return found if found.tzinfo else found.replace(tzinfo=dt.UTC)

    text = headers.get("retry-after", "").partition(";")[0].strip()
    if text.replace(".", "", 1).isdecimal():
        return min(float(text), _FOR_EVER_S)
    until = moment(text)
    now = moment(headers.get("date", "")) or dt.datetime.now(dt.UTC)
    return (until - now).total_seconds() if until else 0.0


def untrusted_certificate(error: BaseException | None) -> str | None:
    """What to tell a user, if that is what caused the error."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    if not isinstance(error, ssl.SSLCertVerificationError):
        return None
    return (
        f"the server's certificate is not trusted ({error.verify_message}); if a proxy or your own authority signed "
        "it, set SSL_CERT_FILE to a file with that authority's certificate"
    )


def address_hash(url: "httpx.URL") -> str:
    return fingerprint(str(url))


@dataclass(frozen=True)
class RetryingGet:
    url: str
    headers: Mapping[str, bytes] = field(default_factory=dict)
    timeout_s: float = 30
    retries: int = 2
    max_wait_s: float = 120
    follows_redirects: bool = True
    conditions: Mapping[str, bytes] = field(default_factory=dict)  # headers that ask whether a file has changed
    conditions_for: str = ""  # the `address_hash` of that file

    def _add_conditions(self, request: "httpx.Request") -> None:
        """They mean nothing at any other address, such as one that a redirect now leads to (RFC 9110, 8.8)."""
        others = [(name, value) for name, value in request.headers.raw if name.decode() not in self.conditions]
        own = self.conditions.items() if address_hash(request.url) == self.conditions_for else ()
        request.headers = type(request.headers)([*others, *((name.encode(), value) for name, value in own)])

    def get(self, take: Callable[["httpx.Response"], T]) -> T:
        """`take` reads the first reply that is not a passing failure."""
        import httpx

        problem, asked_s = "", 0.0
        for attempt in range(self.retries + 1):
            time.sleep(max(min(30, 2**attempt - 1) / 2, asked_s))
            asked_s = 0.0
            try:
                client = httpx.Client(
                    headers=[(name.encode(), value) for name, value in self.headers.items()],
                    timeout=self.timeout_s,
                    follow_redirects=self.follows_redirects,
                    event_hooks={"request": [self._add_conditions]},
                )
                with client, client.stream("GET", self.url) as response:
                    if response.status_code not in _TRY_AGAIN:
                        return take(response)
                    problem, asked_s = f"the server answered {response.status_code}", _seconds_asked(response.headers)
                if asked_s > self.max_wait_s:
                    raise GroundlingError(
                        f"{problem}, and its Retry-After asks for a wait of {asked_s:,.0f} s, which is over the "
                        f"{self.max_wait_s:g} s allowed"
                    )
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
                raise GroundlingError("its address, or one that it redirects to, is not an http or https one") from None
            except httpx.LocalProtocolError:
                raise GroundlingError("one of its headers has a character that HTTP does not allow") from None
            except (ImportError, ValueError):  # such as a SOCKS proxy, which needs another package
                raise GroundlingError("the proxy that the environment names cannot be used") from None
            except (CutOff, httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
                problem = "the download was cut off, or the reply is damaged"
            except httpx.HTTPError as error:
                if untrusted := untrusted_certificate(error):
                    raise GroundlingError(untrusted) from None
                problem = f"the download failed ({type(error).__name__})"
        raise GroundlingError(f"{problem}, at each of {self.retries + 1} tries" if self.retries else problem)
