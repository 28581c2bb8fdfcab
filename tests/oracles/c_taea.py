"""C-TAEA's two updates."""

import itertools

import numpy as np

from tests.oracles.basics import fronts, min_max, nearest_line, undominated


def placed(f, rows, weights):
    f = min_max(f, rows)
    region = {row: nearest_line(f[row], weights)[0] for row in rows}
    return f, region, {row: (f[row] / np.maximum(weights[region[row]], 1e-6)).max() for row in rows}


def converging(f, violation, rows, weights, priority):
    size, feasible = len(weights), [row for row in rows if violation[row] == 0]
    if len(feasible) < size:
        others = [row for row in rows if row not in feasible]
        cost = placed(f, others, weights)[2] if others else {}
        both = np.array([(violation[row], cost.get(row, 0)) for row in range(len(f))])
        ordered = (row for front in fronts(both, others) for row in sorted(front, key=violation.__getitem__))
        return sorted([*feasible, *ordered][:size])
    kept = sorted(row for front in fronts(f, feasible, size) for row in front)
    f, region, cost = placed(f, kept, weights)
    while len(kept) > size:
        members = {i: [row for row in kept if region[row] == i] for i in range(size)}
        crowd = members[max(members, key=lambda i: (len(members[i]), priority[i]))]
        pair = min(itertools.combinations(crowd, 2), key=lambda pair: np.linalg.norm(f[pair[0]] - f[pair[1]]))
        kept.remove(max(pair, key=cost.get))
    return kept


def diverse(f, rows, held, weights):
    """`held` are the rows of the convergence archive."""
    (_, region, cost), left, kept = placed(f, [*rows, *held], weights), list(rows), []
    for turn in range(1, 2 * len(f)):
        for i in range(len(weights)):
            for _ in range(turn - sum(region[row] == i for row in held)):
                if (members := [row for row in left if region[row] == i]) and len(kept) < len(weights):
                    kept.append(min(undominated(f, members), key=cost.get))
                    left.remove(kept[-1])
        if not left or len(kept) == len(weights):
            break
    return sorted(kept)
