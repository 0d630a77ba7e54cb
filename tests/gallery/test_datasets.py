"""Every address here is a loopback port that the test itself holds."""

import gzip
import hashlib
import io
import socket
import ssl
import tarfile
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from rbk_cli.gallery import datasets
from rbk_cli.gallery.build import build_problem, check_available
from rbk_cli.gallery.datasets import Dataset, DataUnavailable, fetch
from rbk_cli.gallery.registry import find_problem

GRAPH = b"# FromNodeId ToNodeId\n1 2\n2 3\n"
PACKED = gzip.compress(GRAPH)


def dataset_at(port):
    url = f"http://127.0.0.1:{port}/graph.gz"
    return Dataset("graph.txt", hashlib.sha256(GRAPH).hexdigest(), url, n=3, hermitian=False)


def tar_gz(name):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(GRAPH)
        archive.addfile(entry, io.BytesIO(GRAPH))
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.mishaps:
            self.server.mishaps.pop(0)(self)
            return
        time.sleep(self.server.delay)
        self.send_response(self.server.status)
        for header in self.server.headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The waits between attempts, noted and skipped."""
    noted = []
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=noted.append))
    return noted


@contextmanager
def serving(server):
    server.status, server.headers, server.body, server.requests = 200, [], PACKED, 0
    server.mishaps, server.delay = [], 0
    server.dataset = dataset_at(server.server_port)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server, serving(server):
        yield server


def test_a_download_is_unpacked_and_kept(server, cache):
    assert fetch(server.dataset).read_bytes() == GRAPH
    assert list(cache.iterdir()) == [fetch(server.dataset)]
    assert server.requests == 1


def test_a_member_of_a_tar_archive(server):
    server.body = tar_gz("graph/graph.txt")
    assert fetch(replace(server.dataset, member="graph/graph.txt")).read_bytes() == GRAPH
    assert server.requests == 1


def test_a_server_that_declares_the_compression(server):
    server.headers = [("Content-Encoding", "gzip")]
    assert fetch(server.dataset).read_bytes() == GRAPH


def test_the_data_folder_comes_first_and_may_lack_the_file(server, tmp_path, cache, monkeypatch):
    monkeypatch.setenv("RBK_DATA_DIR", str(tmp_path))
    assert fetch(server.dataset) == cache / "graph.txt"
    (tmp_path / "graph.txt").write_bytes(GRAPH)
    assert fetch(server.dataset) == tmp_path / "graph.txt"


def test_another_graph_in_the_data_folder_is_refused_and_left_alone(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RBK_DATA_DIR", str(tmp_path))
    (tmp_path / "graph.txt").write_bytes(b"1 3\n")
    with pytest.raises(DataUnavailable, match="sha256 differs"):
        fetch(server.dataset)
    assert (tmp_path / "graph.txt").read_bytes() == b"1 3\n"


def test_a_damaged_cache_is_replaced(server):
    fetch(server.dataset).write_bytes(GRAPH[:-4])
    assert fetch(server.dataset).read_bytes() == GRAPH


@pytest.mark.parametrize(
    ("status", "body", "member", "reason"),
    [
        (404, b"", None, "404"),
        (200, gzip.compress(b"1 3\n"), None, "not the published file"),
        (200, PACKED[:-10], None, "not the published file"),
        (200, b"<html>Sign in</html>", "graph/graph.txt", "not the published file"),
        (200, tar_gz("other.txt"), "graph/graph.txt", "not the published file"),
    ],
    ids=["missing", "another graph", "cut short", "sign-in page", "another member"],
)
def test_a_bad_download_leaves_nothing(server, cache, status, body, member, reason):
    server.status, server.body = status, body
    with pytest.raises(DataUnavailable, match=reason):
        fetch(replace(server.dataset, member=member))
    assert not list(cache.iterdir())


def busy(handler, status=503, retry_after=None):
    handler.send_response(status)
    if retry_after:
        handler.send_header("Retry-After", retry_after)
    handler.end_headers()


def hang_up(handler):
    handler.close_connection = True


def break_off(handler):
    handler.send_response(200)
    handler.send_header("Content-Length", len(PACKED))
    handler.end_headers()
    handler.wfile.write(PACKED[:9])


@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        (busy, "503"),
        (lambda handler: busy(handler, 429, "Wed, 21 Oct 2015 07:28:00 GMT"), "429"),
        (hang_up, "closed connection"),
    ],
)
def test_a_passing_failure_is_retried_and_a_lasting_one_is_named(server, mishap, reason):
    server.mishaps = [mishap] * 3
    with pytest.raises(DataUnavailable, match=reason):
        fetch(server.dataset)
    server.mishaps = [mishap] * 2
    assert fetch(server.dataset).read_bytes() == GRAPH


def test_a_server_cannot_make_us_wait_for_long(server, pauses):
    server.mishaps = [lambda handler: busy(handler, retry_after="3600")] * 2
    assert fetch(server.dataset).read_bytes() == GRAPH
    assert sum(pauses) < datasets.TIMEOUT_S


def test_a_download_that_breaks_off_leaves_nothing(server, cache):
    server.mishaps = [break_off]
    with pytest.raises(DataUnavailable, match="RBK_DATA_DIR"):
        fetch(server.dataset)
    assert not list(cache.iterdir())


def test_a_missing_file_is_asked_for_once(server):
    server.status = 404
    with pytest.raises(DataUnavailable, match="404"):
        fetch(server.dataset)
    assert server.requests == 1


def test_an_answer_may_take_longer_than_a_connection(server, monkeypatch):
    monkeypatch.setattr(datasets, "CONNECT_S", 0.2)
    server.delay = 0.5
    assert fetch(server.dataset).read_bytes() == GRAPH


def test_a_certificate_is_checked(certificates, tmp_path, monkeypatch):
    ours, theirs = certificates
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(ours)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        with serving(server):
            dataset = replace(server.dataset, url=server.dataset.url.replace("http", "https"))
            for trusted, reason in [
                (theirs, "self.signed"),
                (tmp_path / "none.pem", r"failed \(Could not find.*none.pem"),
            ]:
                monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(trusted))
                with pytest.raises(DataUnavailable, match=reason):
                    fetch(dataset)
            monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(ours))
            assert fetch(dataset).read_bytes() == GRAPH


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("closed", "refused"),
        ("silent", "timed out"),
        ("no name service", "name resolution"),
        ("proxy", "proxy"),
    ],
)
def test_offline_says_which_file_to_get_and_where_to_put_it(
    fault, reason, cache, pauses, monkeypatch
):
    def no_name_service(*arguments):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(datasets, "TIMEOUT_S", 0.1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        dataset = dataset_at(port.getsockname()[1])
        if fault == "silent":
            port.listen()
        elif fault == "no name service":
            monkeypatch.setattr(socket, "getaddrinfo", no_name_service)
        elif fault == "proxy":
            monkeypatch.setenv("no_proxy", "")
            monkeypatch.delenv("NO_PROXY", raising=False)
            monkeypatch.setenv("http_proxy", dataset.url)
        monkeypatch.setitem(datasets.DATASETS, "wiki-vote", dataset)
        with pytest.raises(DataUnavailable) as failure:
            check_available(find_problem("wiki-vote"))
    for part in (dataset.url, "graph.txt", str(cache), "RBK_DATA_DIR", reason):
        assert part in str(failure.value)
    assert fault == "silent" or not pauses


def test_a_cache_that_cannot_be_written(server, cache):
    cache.write_text("a file is in the way")
    with pytest.raises(DataUnavailable, match="RBK_DATA_DIR"):
        fetch(server.dataset)


def test_only_building_a_network_problem_downloads_it(server, monkeypatch):
    monkeypatch.setitem(datasets.DATASETS, "wiki-vote", server.dataset)
    spec = find_problem("wiki-vote")
    assert server.requests == 0
    assert build_problem(spec, 0).A.toarray().tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
