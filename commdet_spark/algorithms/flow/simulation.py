"""One simulation of the flow, in one process or as GraphFrames supersteps. Both give the same arrays."""

import logging
from functools import partial
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commdet_spark.algorithms.detection import Run
from commdet_spark.engine.blocks.supersteps import ARCS, BROADCAST_ROWS, Supersteps
from commdet_spark.engine.transport.state import Lookup, paged
from commdet_spark.kernels.csr import Block
from commdet_spark.kernels.degrees import profile
from commdet_spark.kernels.flow import NEVER, SOURCE_MASK, accept_all, offers, propagate, resume, start
from commdet_spark.kernels.subgraphs import keep_arcs

log = logging.getLogger("commdet")

# The driver takes over when the vertices that have not sent yet have at most this share of the arcs.
HANDOVER_SHARE = 0.25


class Spread(NamedTuple):
    """Per vertex, the alpha that reached it first and the round in which it did. Both -1 if dormant."""

    alpha: np.ndarray
    arrival: np.ndarray


class _Round(NamedTuple):
    """What the blocks need for one round's offers. `waiting` marks the vertices without a label."""

    waiting: Lookup
    beta: float
    seed: int


def simulate(run: Run, alphas: np.ndarray, beta: float, seed: int, patience: int) -> Spread:
    """Let labels flow from the alphas until `patience` rounds in a row label no vertex."""
    if not run.distributed:
        return Spread(*propagate(*run.graph.csr(), run.profile.strength, alphas, beta, seed, patience))

    steps, race = Supersteps(run.blocks()), start(run.graph.num_vertices, alphas)
    labels, arrival, rank = race
    frontier, now, waiting = alphas, 0, np.flatnonzero(arrival > 0).astype(np.int32)
    while len(waiting):
        if steps.fit_driver(steps.arcs_of(frontier) + steps.arcs_of(waiting), HANDOVER_SHARE):
            log.info("Finishing the flow to %s vertices in one process", f"{len(waiting):,}")
            rest = steps.blocks.collect(among=np.flatnonzero(labels < 0))
            return Spread(*resume(rest, run.profile.strength, race, now, beta, seed, patience))
        log.info(
            "Flow round %d: %s vertices reached, %s not yet", now, f"{len(frontier):,}", f"{len(waiting):,}"
        )
        labels[frontier] = frontier if now == 0 else labels[rank[frontier] & SOURCE_MASK]
        state = _Round(paged(labels < 0), beta, seed)
        # A large frontier sends in parts, which keeps each join a broadcast and each answer small.
        for part in np.array_split(frontier, -(-len(frontier) // BROADCAST_ROWS)):
            receivers, best = run.journal.step(partial(_superstep, steps, part, state))
            accept_all(arrival, rank, np.array(receivers, np.int32), now, np.array(best, np.int64))
        # Every offer says when it is due, so silent rounds are counted and need no superstep.
        due = arrival[waiting]
        silent_rounds = int(due.min()) - now - 1
        if silent_rounds >= patience or due.min() == NEVER:
            break
        now += silent_rounds + 1
        frontier, waiting = waiting[due == now], waiting[due > now]
    else:
        labels[frontier] = frontier if now == 0 else labels[rank[frontier] & SOURCE_MASK]
    arrival[labels < 0] = -1
    return Spread(labels, arrival)


def _superstep(steps: Supersteps, senders: np.ndarray, state: _Round) -> tuple[np.ndarray, ...]:
    """The waiting vertices that these senders reach, and the best offer to each."""
    with steps.blocks.rows(_offers, state, ARCS, among=senders) as arcs:
        return steps.send({"id": senders}, arcs, _best_offers)


def _offers(block: Block, state: _Round) -> dict[str, np.ndarray]:
    live = block._replace(csr=keep_arcs(block.csr, state.waiting.take(block.csr.indices)))
    values = offers(live, profile(block).strength, state.beta, state.seed)
    return {"src": live.sources(), "dst": live.csr.indices, "value": values}


def _best_offers(messages: DataFrame) -> DataFrame:
    return messages.groupBy("arc.dst").agg(F.min("arc.value"))
