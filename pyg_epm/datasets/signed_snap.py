"""The six networks of the paper as a PyG dataset.

A file is fetched whole or not at all. PyG's ``download_url`` writes straight to the final name, takes a closed
connection for the end of the file, and checks no certificate.
"""

import gzip
import http.client
import os
import secrets
import shutil
import sys
import tempfile
import urllib.request
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem
from torch_geometric.data import Data, InMemoryDataset

from pyg_epm._checks import check_choice
from pyg_epm.datasets.names import FILES, NAMES

_FORMAT = 1  # Raise this when `process` would store something else: the raw file is then read again.


class SignedSNAP(InMemoryDataset):
    """One of six signed networks from the Stanford Large Network Dataset Collection, as :func:`read_graph` gives it.

    The dataset holds one graph. The Bitcoin and Wikipedia networks have times: ``event_index``, ``event_sign`` and
    ``event_time``. A file that is already in ``root/name/raw`` is not downloaded.

    Args:
        root: The folder that holds the datasets, or an address of fsspec such as ``memory://data``.
        name: ``"bitcoin-alpha"``, ``"bitcoin-otc"``, ``"wiki-elec"``, ``"wiki-rfa"``, ``"slashdot"`` or
            ``"epinions"``.
        transform: Applied on every access. (default: ``None``)
        pre_transform: Applied once, before the graph is saved. (default: ``None``)
        force_reload: Whether to process the raw file again. (default: ``False``)
        log: Whether to report downloading and processing on stderr. (default: ``True``)

    Raises:
        OSError: If the download fails. The message says which file to put where.

    Example:
        Three ratings stand in for the download here.

        >>> import fsspec
        >>> import pyg_epm as epm
        >>> raw = "memory://example/bitcoin-otc/raw/soc-sign-bitcoinotc.csv.gz"
        >>> with fsspec.open(raw, "wt", compression="gzip") as file:
        ...     _ = file.write("1,2,4,1289241911\\n2,3,1,1289241941\\n1,3,-9,1289243140\\n")
        >>> data = epm.SignedSNAP("memory://example", "bitcoin-otc", log=False)[0]
        >>> data.num_nodes, data.event_sign.tolist()
        (3, [1, 1, -1])
    """

    url = "https://snap.stanford.edu/data"

    def __init__(
        self,
        root: str | os.PathLike[str],
        name: str,
        transform: Callable[[Data], Data] | None = None,
        pre_transform: Callable[[Data], Data] | None = None,
        *,
        force_reload: bool = False,
        log: bool = True,
    ) -> None:
        self.name = check_choice("name", name, NAMES)
        if not isinstance(root, str | os.PathLike):
            raise TypeError(f"Expected `root` to be a str or a Path, but got {type(root).__name__}")
        super().__init__(os.fspath(root) or ".", transform, pre_transform, log=log, force_reload=force_reload)
        self.load(self.processed_paths[0])

    @property
    def raw_dir(self) -> str:
        return os.path.join(self.root, self.name, "raw")

    @property
    def processed_dir(self) -> str:
        return os.path.join(self.root, self.name, "processed")

    @property
    def raw_file_names(self) -> str:
        return FILES[self.name]

    @property
    def processed_file_names(self) -> str:
        return f"data_v{_FORMAT}.pt"

    def download(self) -> None:
        url = f"{self.url}/{self.raw_file_names}"
        if self.log:
            print(f"Downloading {url}", file=sys.stderr)
        download_gzip(url, self.raw_paths[0])

    def process(self) -> None:
        from pyg_epm.io import read_graph  # It brings pandas, which loading a processed graph does not need.

        with local_copy(self.raw_paths[0]) as path:
            data = read_graph(path)
        with draft_of(self.processed_paths[0]) as draft:
            self.save([data if self.pre_transform is None else self.pre_transform(data)], str(draft))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


_TIMEOUT = 30  # Seconds of silence after which a server counts as unreachable.
_CHUNK = 2**20


def _is_local(path: str) -> bool:
    return isinstance(url_to_fs(path)[0], LocalFileSystem)


@contextmanager
def draft_of(path: str) -> Iterator[Path]:
    """Yield a local name to write to. It replaces ``path`` if the block succeeds, and is removed if not."""
    is_local = _is_local(path)
    draft = Path(os.path.dirname(url_to_fs(path)[1]) if is_local else tempfile.gettempdir())
    draft /= f".{secrets.token_hex(8)}.part"
    try:
        yield draft
        filesystem, target = url_to_fs(path)
        if is_local:
            draft.replace(target)
        else:
            filesystem.put_file(str(draft), target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def local_copy(path: str) -> Iterator[str]:
    """Yield the name of a file on disk with the content of ``path``, which may be on any file system of fsspec."""
    filesystem, source = url_to_fs(path)
    if _is_local(path):
        yield source
        return

    with tempfile.TemporaryDirectory() as folder:
        copy = os.path.join(folder, os.path.basename(source))
        filesystem.get_file(source, copy)
        yield copy


def _check_gzip(path: Path) -> None:
    """Read to the end, where gzip keeps a length and a checksum: a server need not announce either."""
    with gzip.open(path) as stream:
        if not stream.read(1):
            raise EOFError("the file is empty")
        while stream.read(_CHUNK):
            pass


def download_gzip(url: str, path: str) -> None:
    """Save ``url`` as ``path``, or raise an ``OSError`` that says how to do so by hand."""
    try:
        with draft_of(path) as draft:
            with urllib.request.urlopen(url, timeout=_TIMEOUT) as response, draft.open("xb") as stream:
                shutil.copyfileobj(response, stream, _CHUNK)
            _check_gzip(draft)
    except (OSError, EOFError, zlib.error, http.client.HTTPException) as error:
        cause = " ".join(str(getattr(error, "reason", error)).split())
        raise OSError(
            f"Could not download {url} ({cause}). Fetch it another way and save it, still compressed, as "
            f"{url_to_fs(path)[1] if _is_local(path) else path}"
        ) from error
