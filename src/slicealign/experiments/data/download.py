"""Downloads from mirrors, with progress, retries and checksums."""

import gzip
import sys
from pathlib import Path
from typing import Any

import pooch
import requests


def verified(path: Path, sha256: str | None) -> str:
    """The file's checksum, which must be `sha256` if that is known."""
    seen = pooch.file_hash(str(path))
    if sha256 and seen != sha256.lower():
        raise ValueError(f"{path} has sha256 {seen}, not {sha256}; replace it, or mend the config")
    return seen


def _fetch_gzip(url: str, output: str, fetcher: Any) -> None:
    pooch.HTTPDownloader(progressbar=True, timeout=60)(url, output, fetcher)
    # Where no checksum is known, gzip's own is what exposes a damaged reply.
    try:
        with gzip.open(output) as stream:
            if not stream.read(1):
                raise EOFError("it is empty")
            while stream.read(2**24):
                pass
    except Exception as error:
        raise ValueError(f"the reply is not a whole gzip file: {error}") from error


def download(urls: list[str], folder: str, sha256: str | None, retries: int) -> Path:
    """The gzipped file at the first URL that delivers it whole. A failure leaves nothing behind."""
    name = urls[0].rsplit("/", 1)[1]
    failures = []
    for url in urls:
        fetcher = pooch.create(
            folder, "", registry={name: sha256}, urls={name: url}, retry_if_failed=retries
        )
        try:
            return Path(fetcher.fetch(name, downloader=_fetch_gzip))
        except (requests.RequestException, ValueError) as error:
            failures.append(f"{url}: {error}")
            print(failures[-1], file=sys.stderr)
    raise ValueError(
        f"could not download {name} ({'; '.join(failures)}); "
        "check the accession and mirrors, or put the file in SLICEALIGN_DATA"
    )
