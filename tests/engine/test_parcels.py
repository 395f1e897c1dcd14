"""The way that large state takes under Spark Connect, here through an ordinary session."""

from collections import namedtuple

import networkx as nx
import numpy as np
import pytest

from commdet_spark import lpa
from commdet_spark.algorithms.overlap.persona_graph import Splitting, split_in_spark
from commdet_spark.engine.transport import parcels, state
from commdet_spark.spark.scratch import Scratch

pytestmark = pytest.mark.slow


@pytest.fixture
def in_parcels(monkeypatch):
    def start():
        monkeypatch.setattr(Scratch, "local_folder", lambda self: None)
        monkeypatch.setattr(state, "is_connect", lambda spark: True)
        monkeypatch.setattr(state, "PLAN_BYTES", 0)
        monkeypatch.setattr(state, "PAGED_ABOVE", 0)
        monkeypatch.setattr(state, "PAGE_BYTES", 128)
        monkeypatch.setattr(parcels, "PIECE_BYTES", 250)

    return start


def test_every_task_gets_both_states_and_its_cells_in_order(spark, make_graph, in_parcels):
    in_parcels()
    draw, ring = np.random.default_rng(0), nx.cycle_graph(101)
    small, wide = draw.integers(0, 255, 101, np.uint8), draw.random(101)
    sent = namedtuple("Sent", "small wide offset")(state.paged(small), state.paged(wide), 7)
    among = np.arange(0, 101, 3)

    def weigh(block, own):
        return (own.small.take(block.csr.indices) * own.wide.take(block.sources())).sum() + own.offset

    def send(block, own):
        return [(key, own.wide.take(np.array([block.first]))[0]) for key in range(9)]

    def receive(key, values, own):
        return key, sorted(values), own.small.take(np.array([key]))[0]

    with Scratch(spark) as scratch:
        blocks = make_graph(ring).blocks(scratch, 5)
        wanted = [sum(small[u] * wide[v] for v in among if v % 5 == b for u in ring[v]) + 7 for b in range(5)]
        assert blocks.map(weigh, sent, among) == pytest.approx(wanted)
        delivered = list(blocks.deliver(send, receive, sent, 9))
        assert delivered == [(key, sorted(wide[:5]), small[key]) for key in range(9)]


def test_parcels_change_no_vote_and_no_persona(spark, make_graph, in_parcels):
    graph = make_graph(nx.karate_club_graph())

    def outcome():
        with Scratch(spark) as scratch:
            personas = split_in_spark(graph.blocks(scratch, 2), Splitting(10, 0), 2)[1].collect()
        return [part.tolist() for part in personas], lpa(graph, engine="distributed").to_arrow()

    wanted = outcome()
    in_parcels()
    assert outcome() == wanted
