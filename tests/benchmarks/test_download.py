import gzip
import io
import lzma
import tarfile
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from benchmarks import download
from benchmarks.download import File

SMALL = (
    File("a/a.txt.gz", "snap", "a.txt.gz", 3, 2),
    File("b/b.gml", "newman", "b.zip", 2, 1),
    File("c/c.txt.xz", "suitesparse", "LAW/c.tar.gz", 3, 2),
    File("d/d.graph.small", "csc591", "d.graph.small", 2, 1),
)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The address of a server on loopback that has the small files."""
    served = tmp_path / "served"
    for file in SMALL:
        (served / file.publisher / file.address).parent.mkdir(parents=True)
    (served / "snap/a.txt.gz").write_bytes(gzip.compress(b"# From To\n0\t1\n1\t2\n"))
    with zipfile.ZipFile(served / "newman/b.zip", "w") as archive:
        archive.writestr("b.gml", "graph [ node [ id 0 ] node\n[ id 1 ] edge [ source 0 target 1 ] ]")
    matrix = b"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n3 1\n"
    with tarfile.open(served / "suitesparse/LAW/c.tar.gz", "w:gz") as archive:
        entry = tarfile.TarInfo("c/c.mtx")
        entry.size = len(matrix)
        archive.addfile(entry, io.BytesIO(matrix))
    (served / "csc591/d.graph.small").write_bytes(b"2 1\r\n7 8\r\n")

    monkeypatch.setattr(download, "FILES", SMALL)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_each_kind_of_archive_is_unpacked(mirror, tmp_path):
    assert download.main([str(tmp_path / "data"), "--mirror", mirror]) == 0
    assert lzma.decompress((tmp_path / "data/c/c.txt.xz").read_bytes()) == b"0\t1\n2\t0\n"
    assert (tmp_path / "data/b/b.gml").read_text().startswith("graph [")


def test_a_wrong_or_missing_file_is_named_and_not_kept(mirror, tmp_path, capsys):
    (tmp_path / "served/snap/a.txt.gz").write_bytes(gzip.compress(b"0\t1\n"))
    (tmp_path / "served/newman/b.zip").write_text("<html>Moved</html>")
    (tmp_path / "served/csc591/d.graph.small").unlink()
    assert download.main([str(tmp_path / "data"), "--mirror", mirror]) == 1
    said = capsys.readouterr().err
    assert "a.txt.gz has 2 vertices and 1 records" in said
    assert "b.zip could not be read" in said
    assert "d.graph.small could not be read (HTTP Error 404" in said
    assert [path.name for path in (tmp_path / "data").rglob("*.*")] == ["c.txt.xz"]


def test_the_counts_are_those_of_the_real_graphs(data):
    for file in download.FILES:
        assert (data / file.path).exists()
        assert download.fetch(file, data, mirror=None) is None
