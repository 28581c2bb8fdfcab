"""HFiDEA (Saxena, Mittal, Kapoor and Deb, 2021), Algorithms 1 to 4, with their code's tolerances."""

import numpy as np

from tests.oracles import basics


def lhf_dominates(x, y, weights, resolution):
    change = np.where(np.abs(x - y) < resolution, 0, x - y)
    return (change < 0).sum() >= (change > 0).sum() and (change / np.maximum(weights, 1e-6)).sum() < 0


def environment_selection(f, rows, directions, preferences=None, resolution=1e-6):
    attached = {i: basics.nearest_line(f[i], directions) for i in rows}
    selected, left_out = [], []
    for j, z in enumerate(directions):
        cluster = basics.undominated(f, [i for i in rows if attached[i][0] == j])
        if not cluster:
            left_out.append(z)
            continue
        alpha = min(cluster, key=lambda i: attached[i][1])
        if np.count_nonzero(z) > 1:
            better = [
                i
                for i in cluster
                if lhf_dominates(f[i], f[alpha], z if preferences is None else preferences, resolution)
            ]
            alpha = min(better, key=lambda i: attached[i][1], default=alpha)
        selected.append(alpha)
    if rest := [i for i in rows if i not in selected]:
        selected += [min(rest, key=lambda i, z=z: basics.across(f[i], z)) for z in left_out]
    return sorted(selected)


def movement(p, q, directions):
    lines = [[basics.nearest_line(point, directions)[0] for point in side] for side in (p, q)]
    shifts = []
    for j, z in enumerate(directions):
        p_z, q_z = p[np.equal(lines[0], j)], q[np.equal(lines[1], j)]
        if len(p_z) and len(q_z):
            a, b = z @ p_z.mean(axis=0), z @ q_z.mean(axis=0)
            shifts.append(abs(a - b) / max(a, b) if a != b else 0)
        elif len(p_z) or len(q_z):
            shifts.append(1)
    return np.mean(shifts)


def stabilized(movements, decimals, window):
    if len(movements) < window:
        return False
    prefixes = [movements[:t] for t in range(len(movements) - window + 1, len(movements) + 1)]
    return len({(round(np.mean(part), decimals), round(np.std(part), decimals)) for part in prefixes}) == 1


class HFiDEA:
    def __init__(self, directions, preferences=None, decimals=2, window=20, resolution=1e-6):
        self.resolution = resolution
        self.directions, self.preferences, self.timing = directions, preferences, (decimals, window)
        self.ideal, self.nadir, self.extremes = np.inf, None, None
        self.movements, self.updates = [], [0]

    def generation(self, f, rows):
        self.ideal = np.minimum(self.ideal, f[rows].min(axis=0))
        scaled = (f - self.ideal) / (1 if self.nadir is None else self.nadir - self.ideal)
        selected = environment_selection(scaled, rows, self.directions, self.preferences, self.resolution)
        parents = [i for i in rows if i < len(self.directions)]
        self.movements.append(movement(scaled[parents], scaled[selected], self.directions))
        if (
            stabilized(self.movements, *self.timing)
            and len(self.movements) - self.updates[-1] >= self.timing[1]
        ):
            self._update_nadir(f[basics.undominated(f, selected)])
        return selected

    def _update_nadir(self, front):
        candidates = front if self.extremes is None else np.vstack([self.extremes, front])
        self.extremes = basics.extreme_points(candidates, self.ideal, 1e-3)
        span = basics.intercepts(self.extremes - self.ideal)
        if span is not None and (span > 1e-6).all():
            self.nadir = self.ideal + span
            self.updates.append(len(self.movements))
