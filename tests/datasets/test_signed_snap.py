import gzip
import shutil
import socket
import threading
import warnings
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import torch
from torch_geometric.data import Data

import pyg_epm as epm
from pyg_epm.datasets import signed_snap

# The same triangle in each of SNAP's layouts: 1 and 2 are friends, as are 2 and 3; 1 and 3 are not.
ROWS = [(1, 2, 1), (2, 3, 1), (1, 3, -1)]
RATINGS = "".join(f"{u},{v},{4 * s},{1300000000 + u + v}\n" for u, v, s in ROWS)
PLAIN = "# FromNodeId\tToNodeId\tSign\n" + "".join(f"{u}\t{v}\t{s}\n" for u, v, s in ROWS)
ELECTIONS = "".join(
    f"E\t1\nT\t2005-01-09 10:00:00\nU\t{v}\tu{v}\nN\t-1\tUNKNOWN\nV\t{s}\t{u}\t2005-01-0{u + v} 09:00:00\tu{u}\n\n"
    for u, v, s in ROWS
)
REQUESTS = "".join(
    f"SRC:{u}\nTGT:{v}\nVOT:{s}\nRES:1\nYEA:2013\nDAT:23:13, {u + v} April 2013\nTXT:A vote.\n\n" for u, v, s in ROWS
)
SOURCES = {
    "bitcoin-alpha": ("soc-sign-bitcoinalpha.csv.gz", RATINGS),
    "bitcoin-otc": ("soc-sign-bitcoinotc.csv.gz", RATINGS),
    "wiki-elec": ("wikiElec.ElecBs3.txt.gz", ELECTIONS),
    "wiki-rfa": ("wiki-RfA.txt.gz", REQUESTS),
    "slashdot": ("soc-sign-Slashdot090221.txt.gz", PLAIN),
    "epinions": ("soc-sign-epinions.txt.gz", PLAIN),
}
BODIES = {f"/data/{file}": gzip.compress(text.encode()) for file, text in SOURCES.values()}


class Site(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        body, fault = BODIES[self.path], self.server.fault
        if fault == "silent":
            self.server.finished.wait()
            return
        self.send_response(404 if fault == "missing" else 200)
        if fault in (None, "cut"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        broken = {"cut": body[:-9], "cut unannounced": body[:-9], "empty": b"", "web page": b"<html>Log in</html>"}
        self.wfile.write(broken.get(fault, body))

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def site(monkeypatch):
    """Every test here downloads from this server, if at all."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        server.requests, server.fault, server.finished = [], None, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(epm.SignedSNAP, "url", f"http://127.0.0.1:{server.server_port}/data")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.finished.set()
        server.shutdown()


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("name", SOURCES)
def test_each_name_downloads_its_file_once(name, site, tmp_path):
    epm.SignedSNAP(tmp_path, name)
    dataset = epm.SignedSNAP(str(tmp_path), name)
    assert site.requests == [f"/data/{SOURCES[name][0]}"]
    assert repr(dataset) == f"SignedSNAP('{name}')"
    (data,) = dataset
    assert data.names == ["1", "2", "3"]
    assert sorted(data.pos_edge_index.T.tolist()) == [[0, 1], [1, 0], [1, 2], [2, 1]]
    assert sorted(data.neg_edge_index.T.tolist()) == [[0, 2], [2, 0]]
    if name in ("slashdot", "epinions"):
        assert "event_time" not in data
    else:
        assert data.event_sign.tolist() == [1, -1, 1]


@pytest.mark.parametrize("fault", ["cut", "cut unannounced", "empty", "web page", "missing", "silent"])
def test_a_failed_download_leaves_nothing_and_can_be_repeated(fault, site, tmp_path, monkeypatch):
    site.fault = fault
    with monkeypatch.context() as patch:
        if fault == "silent":
            patch.setattr(signed_snap, "_TIMEOUT", 0.1)
        with pytest.raises(OSError, match="Could not download"):
            epm.SignedSNAP(tmp_path, "epinions")
    assert files_in(tmp_path) == []
    site.fault = None
    assert epm.SignedSNAP(tmp_path, "epinions")[0].num_nodes == 3


def test_offline_the_error_says_which_file_to_put_where(tmp_path, monkeypatch):
    with socket.socket() as closed:  # Bound but not listening, so it refuses.
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(epm.SignedSNAP, "url", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(OSError, match=r"download http\S+/wiki-RfA.txt.gz") as caught:
            epm.SignedSNAP(tmp_path, "wiki-rfa")
        target = Path(str(caught.value).rpartition(" as ")[2])
        assert target == tmp_path / "wiki-rfa" / "raw" / "wiki-RfA.txt.gz"
        target.write_bytes(BODIES["/data/wiki-RfA.txt.gz"])
        assert epm.SignedSNAP(tmp_path, "wiki-rfa")[0].num_nodes == 3


def test_a_save_that_is_interrupted_leaves_no_processed_file(tmp_path, monkeypatch):
    def interrupted(_, data_list, path):
        Path(path).write_bytes(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(epm.SignedSNAP, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        epm.SignedSNAP(tmp_path, "epinions")
    assert files_in(tmp_path) == ["soc-sign-epinions.txt.gz"]


def test_the_processed_file_has_a_version_and_loads_with_weights_only(tmp_path):
    epm.SignedSNAP(tmp_path, "wiki-elec")
    stored, _, kind = torch.load(tmp_path / "wiki-elec" / "processed" / "data_v1.pt", weights_only=True)
    assert kind is Data
    assert stored["names"] == ["1", "2", "3"]


def test_a_pre_transform_is_stored_and_a_transform_is_not(tmp_path):
    def mark(data):
        return data.update({"marks": getattr(data, "marks", 0) + 1})

    assert epm.SignedSNAP(tmp_path, "slashdot", mark, mark)[0].marks == 2
    with pytest.warns(UserWarning, match="pre_transform"):
        assert epm.SignedSNAP(tmp_path, "slashdot")[0].marks == 1
    with warnings.catch_warnings(action="error"):
        assert "marks" not in epm.SignedSNAP(tmp_path, "slashdot", force_reload=True)[0]


def test_bad_arguments_are_refused_before_anything_is_made(tmp_path):
    with pytest.raises(ValueError, match=r"`name` to be one of 'bitcoin-alpha'.*got 'alpha'"):
        epm.SignedSNAP(tmp_path, "alpha")
    with pytest.raises(TypeError, match="`root`"):
        epm.SignedSNAP(None, "epinions")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["bitcoin-alpha", "bitcoin-otc", "wiki-elec", "epinions"])
def test_real_files_give_the_known_counts(name, real_data, real_counts, site, tmp_path):
    file, raw = SOURCES[name][0], tmp_path / name / "raw"
    raw.mkdir(parents=True)
    shutil.copy(real_data / "snap" / file, raw)
    data = epm.SignedSNAP(tmp_path, name)[0]
    found = {"nodes": data.num_nodes, "pos": data.pos_edge_index.size(1) // 2, "neg": data.neg_edge_index.size(1) // 2}
    assert found == real_counts[f"snap/{file}"]
    assert site.requests == []


def test_a_root_in_memory_leaves_nothing_on_disk(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (epm.SignedSNAP(f"memory://{tmp_path.name}", "bitcoin-otc", log=False)[0] for _ in range(2))
    assert first.event_sign.tolist() == second.event_sign.tolist() == [1, -1, 1]
    assert len(site.requests) == 1
    assert not list(tmp_path.iterdir())
