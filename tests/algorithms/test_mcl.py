"""mcl through Spark."""

import networkx as nx
import pytest

from commdet_spark.algorithms.mcl import mcl

KARATE = nx.Graph(list(nx.karate_club_graph().edges))


@pytest.fixture(scope="module")
def karate(make_graph):
    return make_graph(KARATE)


def test_mcl_says_when_it_was_stopped_early(karate):
    info = mcl(karate, max_rounds=2).info
    assert (info["rounds"], info["converged"]) == (2, False)
    assert any("--max-rounds" in note for note in info["notes"])
