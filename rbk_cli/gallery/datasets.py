"""The paper's two networks: found in RBK_DATA_DIR or the user's cache, else downloaded.

Whatever its origin, a file is used only if it has the recorded sha256.
"""

import gzip
import os
import tarfile
import zlib
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path

import pooch
import requests
from requests.adapters import HTTPAdapter, Retry

from rbk_cli.errors import RunError

CONNECT_S = 8.0  # short, since behind a firewall that drops packets this is the whole wait
TIMEOUT_S = 30.0  # for each silence of a server that has been reached
# A busy server or a dropped request is tried again. A user who is offline is told at once.
RETRY = Retry(
    total=2,
    connect=0,
    other=0,
    status_forcelist=(408, 429, 500, 502, 503, 504),
    backoff_factor=1.5,
    respect_retry_after_header=False,  # it may ask for hours
)


class DataUnavailable(RunError):
    """A network's file is not here and cannot be fetched. The message gives the remedy."""


@dataclass(frozen=True)
class Dataset:
    """``sha256`` is that of the unpacked file; ``member`` is its name inside a tar archive."""

    file: str
    sha256: str
    url: str
    n: int
    hermitian: bool
    member: str | None = None


DATASETS = {
    "internet": Dataset(
        file="as-22july06.mtx",
        sha256="9df3ef1bac012694135a98009de45a9396362074c6ba3625445f4dbea020d386",
        url="https://sparse.tamu.edu/MM/Newman/as-22july06.tar.gz",
        n=22963,
        hermitian=True,
        member="as-22july06/as-22july06.mtx",
    ),
    "wiki-vote": Dataset(
        file="wiki-Vote.txt",
        sha256="d2afbedf262126f820c6b3dd9f39a6d68e6f5ea839c0508297032ca77578b28a",
        url="https://snap.stanford.edu/data/wiki-Vote.txt.gz",
        n=7115,
        hermitian=False,
    ),
}


def fetch(dataset: Dataset) -> Path:
    """The path of the data set's checked file."""
    cache = Path(pooch.os_cache("rbk"))
    folder = os.environ.get("RBK_DATA_DIR")
    if folder and (given := Path(folder).expanduser() / dataset.file).is_file():
        if pooch.file_hash(str(given)) != dataset.sha256:
            cause = f"{given} is not the published file: its sha256 differs"
            raise _unavailable(dataset, cause, given.parent)
        return given
    try:
        downloader = partial(_download, dataset.member)
        return Path(
            pooch.retrieve(dataset.url, dataset.sha256, dataset.file, cache, None, downloader)
        )
    except OSError as error:  # as are all of requests' own exceptions
        reason = str(error)
    except ValueError:
        reason = "what arrived is not the published file"
    places = f"RBK_DATA_DIR ({folder}) or the cache" if folder else "the cache"
    cause = f"{dataset.file} is not in {places}, and the download failed ({reason})"
    raise _unavailable(dataset, cause, cache)


def _download(member: str | None, url: str, output_file: str, _pooch: object) -> None:
    """A pooch downloader that also unpacks, so that pooch checks and keeps the unpacked file."""
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=RETRY))
        response = session.get(url, timeout=(CONNECT_S, TIMEOUT_S))
    response.raise_for_status()
    content = response.content
    try:
        if content.startswith(b"\x1f\x8b"):  # a Content-Encoding has been undone already
            content = gzip.decompress(content)
        if member:
            with tarfile.open(fileobj=BytesIO(content)) as archive:
                file = archive.extractfile(member)
                content = file.read() if file else b""
    except (gzip.BadGzipFile, zlib.error, EOFError, tarfile.TarError, KeyError) as error:
        raise ValueError("damaged archive") from error
    Path(output_file).write_bytes(content)


def _unavailable(dataset: Dataset, cause: str, folder: Path) -> DataUnavailable:
    return DataUnavailable(
        f"{cause}. Get {dataset.url}, unpack it, and put {dataset.file} in {folder}, "
        "or in another folder and set RBK_DATA_DIR to that."
    )
