"""One file over HTTP, resumed and retried."""

from __future__ import annotations

import http.client
import re
import shutil
import ssl
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

_TRANSIENT = {408, 425, 429, 500, 502, 503, 504}
_RANGE_REFUSED = 416
_CHUNK = 2**20


class DownloadError(OSError):
    """A file could not be had, and trying again at once would not help."""


@dataclass(frozen=True)
class Patience:
    timeout: float = 30.0  # Seconds of silence after which a connection is given up.
    attempts: int = 4  # In a row, that get no further into the file.
    first_wait: float = 1.0  # It doubles with each of them.
    longest_wait: float = 60.0


def download(url: str, partial: Path, patience: Patience) -> None:
    """Complete the file `partial` from `url`. What has arrived stays, for a later call."""
    failures = furthest = 0
    while True:
        wait = patience.first_wait * 2**failures
        try:
            return _attempt(url, partial, patience.timeout)
        except DownloadError:
            raise
        except urllib.error.HTTPError as error:
            error.close()
            reason = f"HTTP status {error.code}"
            if error.code == _RANGE_REFUSED:
                partial.unlink(missing_ok=True)
            elif error.code not in _TRANSIENT:
                raise DownloadError(f"{url}: {reason}") from None
            if (asked := error.headers.get("Retry-After", "")).isdecimal():
                wait = float(asked)
        except (urllib.error.URLError, http.client.HTTPException, ssl.SSLError) as error:
            reason = str(getattr(error, "reason", error))
        except (ConnectionError, TimeoutError) as error:
            reason = str(error)
        size = _size(partial)
        failures, furthest = (0, size) if size > furthest else (failures + 1, furthest)
        if failures >= patience.attempts:
            raise DownloadError(f"{url}: {reason} ({failures} attempts)")
        time.sleep(min(wait, patience.longest_wait))


def _attempt(url: str, partial: Path, timeout: float) -> None:
    have = _size(partial)
    request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    with urllib.request.urlopen(request, timeout=timeout, context=_tls()) as response:
        resumed = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        start = int(resumed[1]) if resumed and response.status == 206 else 0
        if start > have:
            partial.unlink(missing_ok=True)
            raise ConnectionError("the server sent another range than was asked for")
        length = response.headers.get("Content-Length", "")
        total = start + int(length) if length.isdecimal() else None
        require_space(partial.parent, (total or 0) - have)
        _receive(response, partial, start, total)
    if total is not None and _size(partial) < total:
        raise ConnectionError(f"the connection closed at byte {_size(partial):,} of {total:,}")


def _receive(response: Any, partial: Path, start: int, total: int | None) -> None:
    name = partial.stem
    bar = tqdm(desc=name, total=total, initial=start, unit="B", unit_scale=True, disable=None)
    with bar, partial.open("ab") as file:
        file.truncate(start)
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
