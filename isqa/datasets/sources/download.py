"""Downloading one file over HTTP, with resumption and retries."""

import http.client
import re
import shutil
import ssl
import urllib.error
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tenacity
import urllib3
from tqdm import tqdm

from isqa.runtime.files import write_text

_TRANSIENT = {408, 425, 429, 500, 502, 503, 504}
_RANGE_REFUSED = 416
_CHUNK = 2**20
_CONNECTION_ERRORS = (
    urllib.error.URLError,
    http.client.HTTPException,
    ssl.SSLError,
    ConnectionError,
    TimeoutError,
)


class DownloadError(OSError):
    """A file could not be obtained, and an immediate retry would not help."""


class _NoProgressError(Exception):
    """An attempt made no progress. `wait` is the delay that the server asked for, if any."""

    def __init__(self, reason: object, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


@dataclass(frozen=True)
class Patience:
    """The timeout and the retry policy of a download. Times are in seconds."""

    timeout: float = 30.0  # A connection is abandoned after this long without data.
    attempts: int = 4  # The download fails after this many attempts in a row without progress.
    first_wait: float = 1.0  # The wait doubles after each failed attempt.
    longest_wait: float = 60.0

    def _wait(self, state: Any) -> float:
        asked, doubled = state.outcome.exception().wait, tenacity.wait_exponential(self.first_wait)
        return min(doubled(state) if asked is None else float(asked), self.longest_wait)


def download(url: str, partial: Path, patience: Patience) -> None:
    """Download `url` into the file `partial`, resuming from its end.

    After a failure the bytes received are kept, so that a later call can resume.
    """
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_NoProgressError),
        stop=tenacity.stop_after_attempt(patience.attempts),
        wait=patience._wait,
        reraise=True,
    )
    furthest = 0
    try:
        while not retrying(_advance, url, partial, patience.timeout, furthest):
            furthest = _size(partial)
    except _NoProgressError as error:
        raise DownloadError(f"{url}: {error} ({patience.attempts} attempts)") from None
    _validator_file(partial).unlink(missing_ok=True)


def _advance(url: str, partial: Path, timeout: float, furthest: int) -> bool:
    """Make one attempt, and return whether the file is complete.

    Raise `_NoProgressError` after a transient HTTP status, or if the file has not grown beyond `furthest`
    bytes.
    """
    try:
        if _attempt(url, partial, timeout):
            return True
        reason: object = f"the connection closed at byte {_size(partial):,}"
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == _RANGE_REFUSED and _size(partial):
            return True  # The server has no further bytes. The caller verifies the file.
        if error.code not in _TRANSIENT:
            raise DownloadError(f"{url}: HTTP status {error.code}") from None
        raise _NoProgressError(f"HTTP status {error.code}", _asked_wait(error.headers)) from None
    except _CONNECTION_ERRORS as error:
        reason = getattr(error, "reason", error)
    if _size(partial) <= furthest:
        raise _NoProgressError(reason)
    return False


def _asked_wait(headers: Any) -> float | None:
    with suppress(urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return urllib3.Retry().parse_retry_after(headers.get("Retry-After", ""))
    return None


def _attempt(url: str, partial: Path, timeout: float) -> bool:
    """Request the rest of the file and append it. Return whether the file is complete."""
    have, version = _size(partial), _validator_file(partial)
    headers = {"Range": f"bytes={have}-"} if have else {}
    if have and version.exists() and (validator := version.read_text("utf-8")):
        headers["If-Range"] = validator
    request = urllib.request.Request(url, headers=headers)
    with urllib.request.urlopen(request, timeout=timeout, context=_tls()) as response:
        start, total = _extent(response)
        if start > have:
            partial.unlink(missing_ok=True)
            raise ConnectionError("the server sent another range than was asked for")
        require_space(partial.parent, (total or 0) - have)
        with partial.open("ab") as file:
            file.truncate(start)
            if start == 0:
                write_text(version, _validator(response.headers))
            _receive(response, file, start, total)
    # If the length is unknown, a partial response is followed by more requests, until a range is refused.
    return response.status != 206 if total is None else _size(partial) >= total


def _extent(response: Any) -> tuple[int, int | None]:
    """Return the response's offset in the file, and the whole file's length if it is given."""
    part = re.match(r"bytes (\d+)-\d*/?(\d*)", response.headers.get("Content-Range", ""))
    whole = 0, response.headers.get("Content-Length", "")
    start, total = part.groups() if part and response.status == 206 else whole
    return int(start), int(total) if total.isdecimal() else None


def _validator(headers: Any) -> str:
    """Return the value for `If-Range`: the ETag, or Last-Modified if the ETag is absent or weak."""
    tag = headers.get("ETag", "W/")
    return str(headers.get("Last-Modified", "") if tag.startswith("W/") else tag)


def _validator_file(partial: Path) -> Path:
    return partial.with_name(f".{partial.name}.version")


def _receive(response: Any, file: Any, start: int, total: int | None) -> None:
    name = Path(file.name).stem
    with tqdm(
        desc=name, total=total, initial=start, unit="B", unit_scale=True, disable=None
    ) as bar:
        while chunk := response.read1(_CHUNK):
            if bar.n == start == 0 and re.match(rb"\s*<(!doctype|html)", chunk, re.IGNORECASE):
                raise DownloadError(f"{response.url}: the server sent an HTML page, not data")
            file.write(chunk)
            bar.update(len(chunk))


def require_space(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise DownloadError(
            f"{folder} needs {needed / 1e6:,.0f} MB, but has {free / 1e6:,.0f} free"
        )


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _tls() -> ssl.SSLContext:
    # Python 3.13's strict profile has rejected the LIBSVM site's certificate. It is still verified.
    context = ssl.create_default_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
