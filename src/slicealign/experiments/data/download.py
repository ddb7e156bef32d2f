"""Downloads from mirrors, with progress, retries and checksums."""

import gzip
import shutil
import sys
import tempfile
import zlib
from pathlib import Path
from typing import IO, Any

import pooch
import requests
from tqdm import tqdm
from urllib3.exceptions import HTTPError

_GZIP = b"\x1f\x8b"


def verified(path: Path, sha256: str | None) -> str:
    """The file's checksum, which must be `sha256` if that is known."""
    seen = pooch.file_hash(str(path))
    if sha256 and seen != sha256.lower():
        raise ValueError(f"{path} has sha256 {seen}, not {sha256}; replace it, or mend the config")
    return seen


def _receive(url: str, body: IO[bytes]) -> bool:
    """The bytes as they were sent, and whether the server calls them gzip-encoded."""
    with requests.get(url, headers={"Accept-Encoding": "identity"}, stream=True, timeout=60) as got:
        got.raise_for_status()
        if "html" in got.headers.get("Content-Type", ""):
            raise ValueError("the reply is a web page")
        length = int(got.headers.get("Content-Length", 0))
        with tqdm.wrapattr(got.raw, "read", length or None) as stream:
            shutil.copyfileobj(stream, body, 2**20)
        if body.tell() < max(length, 1):
            raise ValueError("the reply is cut short")
        return "gzip" in got.headers.get("Content-Encoding", "")


def _check_gzip(path: Path) -> None:
    """Where no checksum is known, gzip's own is what exposes a damaged reply."""
    with gzip.open(path) as stream:
        while stream.read(2**24):
            pass


def _fetch(url: str, output: str, _: Any) -> None:
    draft, gzipped = Path(output), url.endswith(".gz")
    draft.unlink()  # Pooch made it private; a new file follows the umask, so a group can share it.
    try:
        with tempfile.TemporaryFile(dir=draft.parent) as body, draft.open("wb") as file:
            encoded = _receive(url, body)
            body.seek(0)
            # Some servers call a .gz file encoded as it is, and others pack it a second time.
            packed = encoded and (
                not gzipped or gzip.GzipFile("", "rb", fileobj=body).read(2) == _GZIP
            )
            body.seek(0)
            shutil.copyfileobj(gzip.GzipFile("", "rb", fileobj=body) if packed else body, file)
        if gzipped:
            _check_gzip(draft)
    except (HTTPError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"the reply is damaged: {error}") from error


def download(urls: list[str], folder: str, sha256: str | None, retries: int) -> Path:
    """The file at the first URL that delivers it whole. A failure leaves nothing behind."""
    name = urls[0].rsplit("/", 1)[1]
    failures = []
    for url in urls:
        fetcher = pooch.create(
            folder, "", registry={name: sha256}, urls={name: url}, retry_if_failed=retries
        )
        try:
            return Path(fetcher.fetch(name, downloader=_fetch))
        except (requests.RequestException, ValueError) as error:
            failures.append(f"{url}: {error}")
            print(failures[-1], file=sys.stderr)
    raise ValueError(
        f"could not download {name} ({'; '.join(failures)}); "
        "check the accession and mirrors, or put the file in SLICEALIGN_DATA"
    )
