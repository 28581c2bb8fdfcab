"""Two_Arch2's diversity archive."""

from tests.oracles.basics import undominated


def diverse(f, rows, size):
    front = undominated(f, rows)
    taken = {pick(front, key=lambda row: f[row, m]) for m in range(f.shape[1]) for pick in (min, max)}

    def gap(row):
        return min((abs(f[row] - f[other]) ** (1 / f.shape[1])).sum() ** f.shape[1] for other in taken)

    while len(taken) < min(size, len(front)):
        taken.add(max((row for row in front if row not in taken), key=gap))
    return sorted(taken)
