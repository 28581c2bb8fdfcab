import numpy as np

from jaxmoea.programs import program

X = np.arange(3, dtype=np.float32)
TRACES = []


@program.Program
def doubled(x):
    TRACES.append(x)
    return 2 * x


def is_traced_anew(x=X):
    """Whether a process that had only the store would trace `doubled`. Its answer must be right."""
    program.forget()
    before = len(TRACES)
    np.testing.assert_array_equal(doubled(x), 2 * x)
    return len(TRACES) > before
