"""Local moves on a large graph, shared among threads. The gains are those of `moves`.

The vertices lie in short runs, which are dealt into batches. Threads propose moves for a batch's runs, each
seeing the labels as the batch found them, and its own run's proposals. The moves are then made in order, if
they still gain. So quality only rises, and it does not matter which thread had which run.

A batch takes about a millisecond, so the threads stay in one kernel for a whole sweep. They take its pieces
in order, and whoever ends a batch's last piece makes the moves. One thread alone gets through as well.
"""

from typing import Any, NamedTuple

import numpy as np

from commdet_spark.kernels.csr import Csr
from commdet_spark.kernels.hashing import shuffled
from commdet_spark.kernels.jit import kernel, prefetch, unsigned
from commdet_spark.kernels.modularity.moves import ROUNDING
from commdet_spark.kernels.subgraphs import row_starts
from commdet_spark.kernels.threads import in_threads, thread_count
from commdet_spark.kernels.turns import APART, fetch_add, wait_for

_BATCHES, _PIECES_A_THREAD = 24, 16
# A thread is woken for no fewer arcs than this.
_LEAST_ARCS = 50_000
# A run remembers how its proposals change the volumes of up to this many communities.
_REMEMBERED = 1024
_LEAST_BITS, _ODD = 11, 40503
# The counters of a sweep: pieces taken, pieces proposed, and batches whose moves are made.
_TAKEN, _PROPOSED, _MADE = 0, APART, 2 * APART


class _Pieces(NamedTuple):
    """Piece p has the runs `runs[bounds[p]:bounds[p + 1]]`. Vertex v is in run `v >> shift`."""

    shift: int
    runs: np.ndarray
    bounds: np.ndarray
    batch: np.ndarray  # by run
    slots: np.ndarray  # by piece, where its moves begin among its batch's proposals
    arcs: np.ndarray  # and where its rivals begin


class _Proposals(NamedTuple):
    """A move is a vertex, its target and where its `rivals` end: its neighbours in the batch, with `stakes`.

    Its `advantage` is how much more weight its other arcs have to the target than to its community.
    """

    moves: np.ndarray
    advantage: np.ndarray
    rivals: np.ndarray
    stakes: np.ndarray


def move(
    csr: Csr,
    seed: int,
    mass: np.ndarray,
    labels: np.ndarray,
    volume: np.ndarray,
    scale: float,
    inertia: float,
    least_gain: float,
) -> float:
    """As `moves.move` for a whole graph, in an order that the seed gives."""
    pieces, proposals = _cut(csr, seed)
    volume, mass = np.concatenate([volume, np.zeros(csr.n)]), np.require(mass, np.float64, ["C", "W"])
    waiting, proposed, gained = labels >= 0, np.empty(len(pieces.slots), np.int64), np.zeros(1)
    state = waiting, mass, labels, volume, float(scale), inertia + ROUNDING

    def take_part(counters: np.ndarray) -> None:
        try:
            _sweep(csr, pieces, state, proposals, proposed, gained, counters)
        except BaseException:
            counters[_MADE] = 2 * _BATCHES  # or the others would wait for its piece for ever
            raise

    while True:
        before, arcs = gained[0], len(csr.indices) * int(np.count_nonzero(waiting)) // csr.n
        threads = max(min(thread_count(), arcs // _LEAST_ARCS), 1)
        in_threads(take_part, [np.zeros(3 * APART, np.int64)] * threads)
        if gained[0] - before <= least_gain:
            return float(gained[0])


def _cut(csr: Csr, seed: int) -> tuple[_Pieces, _Proposals]:
    """The pieces, and room for the proposals of any one batch. Only the batches show in the result."""
    shift = min(max(csr.n.bit_length() - 13, 0), 8)
    runs = shuffled(((csr.n - 1) >> shift) + 1, seed).astype(np.int64)
    sizes = np.array([len(some) for some in np.array_split(runs, _BATCHES)])
    batch = np.empty(len(runs), np.uint8)
    batch[runs] = np.repeat(np.arange(_BATCHES), sizes)
    cuts = min(_PIECES_A_THREAD * (thread_count() - 1) + 1, sizes[0])
    within = sizes[:, None] * np.arange(cuts + 1) // cuts
    bounds = row_starts(sizes)[:-1, None] + within
    lengths = csr.indptr[np.minimum((runs + 1) << shift, csr.n)] - csr.indptr[runs << shift]
    arcs = row_starts(lengths + 1)[bounds]  # a piece may write one rival beyond its last
    arcs -= arcs[:, :1].copy()
    slots, rivals = int(sizes[0]) << shift, int(arcs.max())
    starts = (
        np.append(bounds[:, :-1], len(runs)),
        batch,
        within[:, :-1].ravel() << shift,
        arcs[:, :-1].ravel(),
    )
    room = np.empty(3 * slots, np.int64), np.empty(slots), np.empty(rivals, np.int32), np.empty(rivals)
    return _Pieces(shift, runs, *starts), _Proposals(*room)


@kernel
def _sweep(
    csr: Csr,
    pieces: _Pieces,
    state: tuple[Any, ...],
    proposals: _Proposals,
    proposed: np.ndarray,
    gained: np.ndarray,
    counters: np.ndarray,
) -> None:
    cuts = len(proposed) // _BATCHES
    while True:
        piece = fetch_add(counters, _TAKEN, 1)
        batch = piece // cuts
        if batch >= _BATCHES or wait_for(counters, _MADE, batch) > batch:
            return  # all pieces are taken, or another thread has failed
        runs = pieces.runs[pieces.bounds[piece] : pieces.bounds[piece + 1]]
        room = _room_of(piece, pieces, proposals)
        proposed[piece] = _propose(csr, pieces.shift, pieces.batch, runs, state, room)
        if fetch_add(counters, _PROPOSED, 1) + 1 == (batch + 1) * cuts:
            for each in range(batch * cuts, (batch + 1) * cuts):
                gained[0] = _accept(gained[0], state, _room_of(each, pieces, proposals), proposed[each])
            fetch_add(counters, _MADE, 1)


@kernel
def _room_of(piece: int, pieces: _Pieces, whole: _Proposals) -> _Proposals:
    slot, arc = pieces.slots[piece], pieces.arcs[piece]
    return _Proposals(whole.moves[3 * slot :], whole.advantage[slot:], whole.rivals[arc:], whole.stakes[arc:])


@kernel
def _propose(
    csr: Csr, shift: int, batch: np.ndarray, runs: np.ndarray, state: tuple[Any, ...], proposals: _Proposals
) -> int:
    """Write and count the moves that the runs' waiting vertices want, and wake their other neighbours."""
    (indptr, indices, weights), (moves, advantage, rivals, stakes) = csr, proposals
    waiting, mass, labels, volume, scale, margin = state
    n, vacant = len(labels), len(volume) - len(labels)
    longest = 0
    for run in runs:
        longest = max(longest, indptr[min((run + 1) << shift, n)] - indptr[run << shift])
    around, found = np.empty(longest, np.int32), np.empty(longest + 1, np.int32)
    seen, changed, change = (
        np.empty(1 << shift, np.int32),
        np.zeros(_REMEMBERED, np.int64),
        np.zeros(_REMEMBERED),
    )
    # The links of one vertex are summed in a hash table, since an array for each thread would be too large.
    bits = _LEAST_BITS
    while 1 << bits < min(2 * longest, len(volume)):
        bits += 1
    keys, link = np.empty(1 << bits, np.int32), np.zeros(1 << bits)
    proposed = contested = 0
    for run in runs:
        first, size, stamp = run << shift, min(1 << shift, n - (run << shift)), (run + 1) << 32
        now = batch[run]
        for i in range(size):
            seen[i] = labels[first + i]
            prefetch(volume, seen[i])
        for v in range(first, first + size):
            if not waiting[v]:
                continue
            waiting[v] = False
            start, length, own = indptr[v], indptr[v + 1] - indptr[v], labels[v]
            own_link = other_links = 0.0
            for i in range(length):
                j = unsigned(start + i)
                prefetch(labels, indices[unsigned(min(start + i + 32, len(indices) - 1))])
                u, c = indices[j], labels[unsigned(indices[j])]
                if unsigned(u - first) < unsigned(size):
                    c = -1 if u == v else seen[unsigned(u - first)]
                around[i] = c
                own_link += weights[j] * (c == own)
                other_links += weights[j] * ((c != own) & (c >= 0))
            pull, place = scale * mass[v], own & (_REMEMBERED - 1)
            rest = volume[own] - mass[v] + change[place] * (changed[place] == stamp + own)
            best, best_gain, best_link = own, own_link - pull * rest + margin * mass[v], 0.0
            if best_gain >= other_links:
                continue
            width = _LEAST_BITS
            while width < bits and 1 << width < 16 * length:
                width += 1
            count, mask = 0, (1 << width) - 1
            for i in range(length):
                c, weight = around[i], weights[unsigned(start + i)]
                if c >= 0:
                    prefetch(volume, c if weight > best_gain else own)
                    slot = (c + (c >> width) * _ODD) & mask
                    while (link[unsigned(slot)] != 0) + (keys[unsigned(slot)] != c) == 2:  # as one branch
                        slot = (slot + 1) & mask
                    keys[unsigned(slot)], found[unsigned(count)] = c, slot
                    count += link[unsigned(slot)] == 0
                    link[unsigned(slot)] += weight
            for i in range(count):
                c, weight = keys[unsigned(found[i])], link[unsigned(found[i])]
                link[unsigned(found[i])] = 0
                if weight > best_gain and weight - pull * volume[unsigned(c)] > best_gain:
                    place = c & (_REMEMBERED - 1)
                    gain = weight - pull * (volume[c] + change[place] * (changed[place] == stamp + c))
                    if gain > best_gain:
                        best, best_gain, best_link = c, gain, weight
            if best_gain < 0 and volume[vacant + v] == 0:
                best, best_link = vacant + v, 0.0
            if best == own:
                continue
            seen[v - first], lead = best, best_link - own_link
            for c, amount in ((np.int64(own), -mass[v]), (np.int64(best), mass[v])):
                place = c & (_REMEMBERED - 1)
                change[place] = amount + change[place] * (changed[place] == stamp + c)
                changed[place] = stamp + c
            for i in range(length):
                u, c = indices[unsigned(start + i)], around[i]
                if batch[unsigned(u >> shift)] == now:
                    rivals[contested], stakes[contested] = u, weights[start + i]
                    contested += c >= 0
                    lead -= weights[start + i] * ((c == best) - (c == own))
                elif (c >= 0) + (c != best) - waiting[unsigned(u)] == 2:  # as one branch, seldom taken
                    waiting[unsigned(u)] = True  # threads may race to set it, but none clears it now
            moves[3 * proposed], moves[3 * proposed + 1], moves[3 * proposed + 2] = v, best, contested
            advantage[proposed] = lead
            proposed += 1
    return proposed


@kernel
def _accept(gained: float, state: tuple[Any, ...], proposals: _Proposals, count: int) -> float:
    """Make the proposed moves that still gain, and add that to `gained`. The other vertices keep waiting."""
    (waiting, mass, labels, volume, scale, margin), (moves, advantage, rivals, stakes) = state, proposals
    start = 0
    for i in range(count):
        later = 3 * min(i + 8, count - 1)
        prefetch(volume, labels[moves[later]])
        prefetch(volume, moves[later + 1])
        v, best, end = moves[3 * i], moves[3 * i + 1], moves[3 * i + 2]
        own = labels[v]
        gain = advantage[i] - scale * mass[v] * (volume[best] - volume[own] + mass[v])
        for j in range(start, end):
            gain += stakes[j] * ((labels[rivals[j]] == best) - (labels[rivals[j]] == own))
        waiting[v] = gain <= margin * mass[v]
        if not waiting[v]:
            gained += gain
            labels[v] = best
            volume[own] -= mass[v]
            volume[best] += mass[v]
        for j in range(start, end):
            waiting[rivals[j]] |= labels[rivals[j]] != labels[v]
        start = end
    return gained
