import networkx as nx
import pytest


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """A folder with edges.csv and truth.csv: 12 loose groups, so that seeds and orders would show."""
    folder = tmp_path_factory.mktemp("planted")
    graph = nx.planted_partition_graph(12, 25, 0.25, 0.01, seed=1)
    rows = "".join(f"{u},{v},{1 + (u * v) % 7 / 10}\n" for u, v in graph.edges)
    (folder / "edges.csv").write_text("src,dst,weight\n" + rows)
    (folder / "truth.csv").write_text("id,community\n" + "".join(f"{v},{v // 25}\n" for v in graph))
    return folder
