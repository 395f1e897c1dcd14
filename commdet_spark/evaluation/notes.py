"""What a reader must know to interpret the scores."""

from collections.abc import Iterator, Mapping
from typing import Any

_COUNTED = {
    "unmatched_ids": "Ids of the result that are no vertex of the graph, and are left out: {:,}.",
    "dormant": "Dormant vertices, each counted as a community of one: {:,}.",
    "unlisted_vertices": "Vertices that the result does not list, counted as apart from all others: {:,}.",
    "too_large_communities": "Communities too large for cohesiveness, and left out of its mean: {:,}.",
    "truth_unmatched_ids": "Ids of the truth that are no vertex of the graph, and are left out: {:,}.",
    "truth_dropped_communities": "True communities left out as asked: {:,}.",
}


def notes_on(scores: Mapping[str, Any], run: Mapping[str, Any], weighted: bool) -> list[str]:
    """`run` is the record of the detection, if there is one."""
    notes = [text.format(scores[key]) for key, text in _COUNTED.items() if scores.get(key)]
    for key, here in (("directed", scores["directed"]), ("weighted", weighted)):
        if run.get(key, here) != here:
            then, now = (key if flag else f"un{key}" for flag in (run[key], here))
            notes.append(f"The result was found on the {then} graph and is scored on the {now} one.")
    if scores["overlapping"]:
        notes.append("Communities overlap, so extended modularity takes the place of modularity.")
    return [*notes, *_on_truth(scores)] if "rand" in scores else notes


def _on_truth(scores: Mapping[str, Any]) -> Iterator[str]:
    if count := scores["unlabelled_vertices"]:
        left_out = scores["scored_vertices"] < scores["vertices"]
        fate = "left out of the scores against it" if left_out else "counted as truly apart from all others"
        yield f"Vertices that the truth puts in no community, {fate}: {count:,}."
    if scores["nmi"] is None:
        yield "NMI is defined for partitions only. Read the overlapping NMI."
    if not scores["pairs_exact"]:
        yield "Communities overlap too much to count pairs exactly, so the pair scores are sampled."
    if scores["sampled_pairs"] and not scores["converged"]:
        yield f"Sampling stopped at {scores['sampled_pairs']:,} pairs, before the rates converged."
