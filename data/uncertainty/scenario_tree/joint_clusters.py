"""Weighted k-means on several items' demands at once, within each of many groups, and with no seed."""

from typing import Any

import numpy as np

from ...core.fields import Floats
from .tree import Nodes

_POWER_STEPS, _MOST_MOVES = 8, 30


def joint_clusters(group: Nodes, points: Floats, weights: Floats, count: int) -> Nodes:
    """Split each group into at most `count` clusters, numbered by group. `points` has a row for each item.

    The cluster with the largest sum of squares is halved across its longest axis until there are enough. Then points
    move to the nearest mean (Lloyd's algorithm). That is a local optimum; in several dimensions the best is NP-hard.
    """
    group = np.unique(group, return_inverse=True)[1]
    count = min(count, int(np.bincount(group).max()))
    cluster, size = group * count, (int(group.max()) + 1) * count

    def means(values: Floats) -> Any:
        """By item and cluster; NaN for an empty one."""
        mass = np.bincount(cluster, weights, size)
        return np.array([np.bincount(cluster, weights * row, size) for row in values]) / np.where(mass, mass, np.nan)

    for new in range(1, count):
        # Measured from one member, equal points have no spread at all.
        member = np.zeros(size, dtype=np.intp)
        member[cluster] = np.arange(len(cluster))
        offset = points - points[:, member[cluster]]
        offset -= means(offset)[:, cluster]
        squares = (offset**2).sum(axis=0)
        widest = np.bincount(cluster, weights * squares, size).reshape(-1, count).argmax(axis=1)
        farthest = np.argsort(squares, kind="stable")
        member[cluster[farthest]] = farthest
        axis = offset[:, member]
        for _ in range(_POWER_STEPS):
            axis = means(offset * (offset * axis[:, cluster]).sum(axis=0))
            axis /= np.maximum(np.abs(axis).max(axis=0), 1e-300)
        beyond = (cluster % count == widest[group]) & ((offset * axis[:, cluster]).sum(axis=0) > 0)
        cluster = np.where(beyond, group * count + new, cluster)

    for _ in range(_MOST_MOVES):
        centres = means(points)
        distances = [((points - centres[:, group * count + k]) ** 2).sum(axis=0) for k in range(count)]
        before, cluster = cluster, group * count + np.nanargmin(distances, axis=0)
        if np.array_equal(before, cluster):
            break
    return np.unique(cluster, return_inverse=True)[1]
