"""Information flow as a race of delays.

An edge that fires with probability p in each round first fires after a geometric delay, so one draw per
edge gives the same process as a coin per edge and round. An edge's `offer` packs that delay, a tie-break
and its source into one long, so that the lowest offer to a vertex is the one that wins.
"""

import heapq
from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.csr import Block, Csr
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.jit import kernel

SOURCE_BITS, TIE_BITS = 30, 12
RANK_BITS = SOURCE_BITS + TIE_BITS
SOURCE_MASK, RANK_MASK = 2**SOURCE_BITS - 1, 2**RANK_BITS - 1
LONGEST_DELAY = 2 ** (63 - RANK_BITS) - 1
NEVER = 2**62


@kernel
def probability(weight: float, strength: float, beta: float) -> float:
    """The chance that an edge fires in one round: (w / weighted out-degree) ^ β."""
    return (weight / strength) ** beta


@kernel
def _log_miss(weight: float, strength: float, beta: float) -> float:
    return np.log1p(-min(probability(weight, strength, beta), 1.0))


@kernel
def _offer(seed: int, u: int, v: int, log_miss: float) -> int:
    bits = mix(seed, u, v)
    draw = ((bits >> TIE_BITS) & (2**52 - 1)) / 2.0**52
    delay = 1 + int(min(np.log1p(-draw) / log_miss, LONGEST_DELAY - 1))
    return delay << RANK_BITS | (bits & (2**TIE_BITS - 1)) << SOURCE_BITS | u


def offers(block: Block, strength: np.ndarray, beta: float, seed: int) -> np.ndarray:
    """The offer on each arc of a block without self-loops, given its rows' weighted out-degrees."""
    return _offers(*block.csr, block.first, block.step, strength, beta, seed)


@kernel
def _offers(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    first: int,
    step: int,
    strength: np.ndarray,
    beta: float,
    seed: int,
) -> np.ndarray:
    values = np.empty(len(indices), np.int64)
    for row in range(len(indptr) - 1):
        weight = log_miss = 0.0
        for j in range(indptr[row], indptr[row + 1]):
            if weights[j] != weight:
                weight, log_miss = weights[j], _log_miss(weights[j], strength[row], beta)
            values[j] = _offer(seed, first + row * step, np.int64(indices[j]), log_miss)  # type: ignore[arg-type]
    return values


@kernel
def accept(arrival: np.ndarray, rank: np.ndarray, v: int, now: int, offer: int) -> bool:
    """Keep an offer sent in round `now` if it beats v's best so far. Say whether v now arrives sooner."""
    due, tie = now + (offer >> RANK_BITS), offer & RANK_MASK
    sooner = due < arrival[v]
    if sooner or (due == arrival[v] and tie < rank[v]):
        arrival[v], rank[v] = due, tie
    return sooner


@kernel
def accept_all(
    arrival: np.ndarray, rank: np.ndarray, receivers: np.ndarray, now: int, sent: np.ndarray
) -> None:
    for i in range(len(receivers)):
        accept(arrival, rank, receivers[i], now, sent[i])


class Race(NamedTuple):
    """Per vertex: its alpha, or -1 until it has sent; and the round and tie-break of its best offer."""

    labels: np.ndarray
    arrival: np.ndarray
    rank: np.ndarray


def start(n: int, alphas: np.ndarray) -> Race:
    """The race before round 0, in which the alphas send."""
    race = Race(np.full(n, -1, np.int32), np.full(n, NEVER), np.zeros(n, np.int64))
    race.arrival[alphas] = 0
    return race


def propagate(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    strength: np.ndarray,
    alphas: np.ndarray,
    beta: float,
    seed: int,
    patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's alpha and arrival round, both -1 if `patience` silent rounds ended the flow before it."""
    race = start(len(indptr) - 1, alphas)
    return resume(Csr(indptr, indices, weights), strength, race, 0, beta, seed, patience)


def resume(
    csr: Csr, strength: np.ndarray, race: Race, now: int, beta: float, seed: int, patience: int
) -> tuple[np.ndarray, np.ndarray]:
    """`propagate` from round `now` on, which needs only the rows of the vertices that have not sent."""
    return _resume(*csr, strength, *race, now, beta, seed, patience)


@kernel
def _resume(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    strength: np.ndarray,
    labels: np.ndarray,
    arrival: np.ndarray,
    rank: np.ndarray,
    last: int,
    beta: float,
    seed: int,
    patience: int,
) -> tuple[np.ndarray, np.ndarray]:
    n = len(labels)
    due = [(arrival[v], np.int64(v)) for v in range(n) if labels[v] < 0 and arrival[v] < NEVER]
    heapq.heapify(due)
    while due:
        now, u = heapq.heappop(due)
        if labels[u] >= 0:
            continue
        if now - last > patience:
            break
        last = now
        labels[u] = u if now == 0 else labels[rank[u] & SOURCE_MASK]
        weight = log_miss = 0.0
        for j in range(indptr[u], indptr[u + 1]):
            v = np.int64(indices[j])
            if arrival[v] > now:
                if weights[j] != weight:
                    weight, log_miss = weights[j], _log_miss(weights[j], strength[u], beta)
                if accept(arrival, rank, v, now, _offer(seed, u, v, log_miss)):  # type: ignore[arg-type]
                    heapq.heappush(due, (arrival[v], v))
    for vertex in range(n):
        if labels[vertex] < 0:
            arrival[vertex] = -1
    return labels, arrival


@kernel
def majority(labels: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the first row that holds its most frequent value, and how many rows do.

    The values run from -1 to below `limit`.
    """
    runs, n = labels.shape
    winner, votes, seen = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(limit + 1, np.int32)
    for v in range(n):
        for run in range(runs):
            seen[labels[run, v] + 1] += 1
        for run in range(runs):
            if seen[labels[run, v] + 1] > votes[v]:
                winner[v], votes[v] = run, seen[labels[run, v] + 1]
            seen[labels[run, v] + 1] = 0
    return winner, votes
