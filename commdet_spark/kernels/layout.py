"""Force-directed placement of a few thousand discs, for drawing."""

import math

import numpy as np

from commdet_spark.kernels.jit import kernel


@kernel
def relax(
    points: np.ndarray, charge: np.ndarray, src: np.ndarray, dst: np.ndarray, pull: np.ndarray, rounds: int
) -> None:
    """Fruchterman-Reingold, in place, with gravity that keeps separate components in one wide frame."""
    n = len(points)
    force = np.empty_like(points)
    for turn in range(rounds):
        for i in range(n):
            push_x, push_y = -0.25 * points[i, 0], -0.5 * points[i, 1]
            for j in range(n):
                dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
                inverse = charge[j] / (dx * dx + dy * dy + 1e-4)
                push_x += dx * inverse
                push_y += dy * inverse
            force[i, 0], force[i, 1] = charge[i] * push_x, charge[i] * push_y
        for edge in range(len(src)):
            i, j = src[edge], dst[edge]
            dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
            tension = pull[edge] * math.sqrt(dx * dx + dy * dy)
            force[i, 0] -= dx * tension
            force[i, 1] -= dy * tension
            force[j, 0] += dx * tension
            force[j, 1] += dy * tension
        stride = 0.25 * math.sqrt(n) * (1 - turn / rounds) ** 2 + 0.01
        for i in range(n):
            scale = min(0.2, stride / (math.hypot(force[i, 0], force[i, 1]) + 1e-9))
            points[i, 0] += force[i, 0] * scale
            points[i, 1] += force[i, 1] * scale


@kernel
def separate(points: np.ndarray, radii: np.ndarray, width: float, height: float, rounds: int) -> None:
    """Push overlapping discs apart, in place, within the frame. The smaller disc gives way."""
    for _ in range(rounds):
        moved = False
        for i in range(len(points)):
            for j in range(i):
                dx, dy = points[i, 0] - points[j, 0] + 1e-6, points[i, 1] - points[j, 1] + 1e-6
                room = radii[i] + radii[j]
                if dx * dx + dy * dy < 0.98 * room * room:
                    overlap = room / math.hypot(dx, dy) - 1
                    share = radii[j] / room
                    points[i, 0] += dx * overlap * share
                    points[i, 1] += dy * overlap * share
                    points[j, 0] -= dx * overlap * (1 - share)
                    points[j, 1] -= dy * overlap * (1 - share)
                    moved = True
        for i in range(len(points)):
            points[i, 0] = min(max(points[i, 0], radii[i]), width - radii[i])
            points[i, 1] = min(max(points[i, 1], radii[i]), height - radii[i])
        if not moved:
            break


@kernel
def find_room(
    points: np.ndarray,
    radii: np.ndarray,
    reach: np.ndarray,
    order: np.ndarray,
    may_cover: np.ndarray,
    width: float,
    height: float,
) -> np.ndarray:
    """Where each disc's label goes: -1 above it, 1 below it, 0 nowhere.

    A label extends `reach` either way. The discs in `order` choose in turn. No label covers another, and
    only that of a disc which `may_cover` lies over other discs.
    """
    sides = np.zeros(len(points), np.int8)
    spots = np.zeros_like(points)
    for i in order:
        x = min(max(points[i, 0], reach[i]), width - reach[i])
        for side in (-1, 1):
            y = points[i, 1] + side * (radii[i] + 7)
            free = 6 < y < height - 6
            for j in range(len(points)):
                on_disc = (
                    abs(points[j, 0] - x) < reach[i] + radii[j] - 4 and abs(points[j, 1] - y) < radii[j] + 2
                )
                on_label = abs(spots[j, 0] - x) < reach[i] + reach[j] and abs(spots[j, 1] - y) < 13
                if (on_disc and not may_cover[i]) or (on_label and sides[j] != 0):
                    free = False
            if free:
                sides[i], spots[i, 0], spots[i, 1] = side, x, y
                break
    return sides
