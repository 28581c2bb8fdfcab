"""A problem's variables: their names, their legal values, and the encodings of a point."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.core.pytree import Pytree, optional, static
from jaxmoea.tables import names as named
from jaxmoea.variables import fixed, linear
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.declaration import Masks, marked, typed_box
from jaxmoea.variables.fixed import FreeVariables
from jaxmoea.variables.layout import Layout, Vector
from jaxmoea.variables.linear.projection import Polytope
from jaxmoea.variables.log_scale import LogScale
from jaxmoea.variables.space import Space, as_vectors, checked_bounds, faults, marks, probes, rounded
from jaxmoea.variables.trees import VariableTree, is_tree
from jaxmoea.variables.trees.around import Around, of_parameters, open_box
from jaxmoea.variables.trees.bounds import of_bounds

_UNTYPED = Masks()
# A given point may be outside a bound by float32's rounding, but by no more than this share of the range.
_MOST_SLACK = 1e-3


class SearchSpace(Pytree):
    """The variables of a problem, however they were declared.

    A point has four encodings. The first three are arrays (..., D).

    | Encoding | Seen by                 | On a log scale | In steps or a `Choice`   | Inactive    |
    |----------|-------------------------|----------------|--------------------------|-------------|
    | search   | algorithms, as `z`      | logarithm      | index                    | placeholder |
    | codes    | the engine, as `x`      | value          | index                    | placeholder |
    | numbers  | users, as in `result.x` | value          | value; for text, index   | NaN         |
    | values   | functions and tables    | value          | value                    | left out    |

        search  ◄── to_search, from_search ──►  codes  ◄── from_numbers, to_numbers ──►  numbers

    `to_values` turns numbers into values, and `read` turns whatever a user gives into codes. Search points
    differ from codes only under a log scale, or if they omit the fixed variables. Codes differ from numbers
    only under `variables=`. A traced function cannot take text or a changing set of keys, so it gets its
    numbers by name.

    Attributes:
        names: the name of each variable.
        layout: the form of the values: a `Vector`, a `VariableTree` or a `Catalogue`.
        lower, upper: the bounds of the codes as they were declared, in float64.
        box: the bounds and types of the codes, rounded inwards to the working precision.
        log_scale: the variables that are searched in their logarithm, if there are any.
        conditions: when each variable is active, if some are not always.
        polytope: the linear constraints, if there are any.
        free: the variables that are not fixed, if there are both kinds.
        omits_fixed: whether search points have only those, as in most runs.

    >>> from jaxmoea import Choice, Real
    >>> space = SearchSpace.from_variables({"rate": Real(1, 100, log=True), "size": Choice([16, 32])})
    >>> codes = space.read("start", {"rate": 10, "size": 32})
    >>> space.to_search(codes, np).round(1).tolist(), codes.tolist(), space.to_numbers(codes).tolist()
    ([[2.3, 1.0]], [[10.0, 1.0]], [[10.0, 32.0]])
    >>> space.to_values([10.0, 32.0])
    {'rate': 10.0, 'size': 32}
    """

    names: tuple[str, ...] = static()
    layout: Layout = static()
    lower: Any
    upper: Any
    box: Space
    log_scale: LogScale | None = optional()
    conditions: Conditions | None = optional()
    polytope: Polytope | None = optional()
    free: FreeVariables | None = optional()
    omits_fixed: bool | None = optional(is_static=True)

    # Constructors. `dtype` is the working precision, by default JAX's.

    @classmethod
    def from_arguments(
        cls, lower: Any, upper: Any, variables: Any, names: Sequence[str] | None, masks: Masks, dtype: Any
    ) -> "SearchSpace":
        """Returns the space that these arguments of `Problem` declare, by the constructor that suits them."""
        if isinstance(lower, Around):
            return cls.from_parameters(lower, dtype)
        if variables is not None:
            others = {"lower": lower, "upper": upper, "variable_names": names} | masks._asdict()
            for argument, value in others.items():
                if value is not None:
                    raise ValueError(f"variables says all about each variable, so leave out {argument}")
            return cls.from_variables(variables, dtype)
        if lower is None and upper is None:
            raise TypeError("a Problem needs lower and upper, or variables={'name': jm.Real(low, high), ...}")
        is_by_name = names is not None and (_is_dict_of_numbers(lower) or _is_dict_of_numbers(upper))
        if is_by_name or not (is_tree(lower) or is_tree(upper)):
            return cls.from_bounds(lower, upper, names, masks, dtype)
        if names is not None:
            raise ValueError("the variables of a tree are named by their paths, so leave out variable_names")
        return cls.from_tree(lower, upper, masks, dtype)

    @classmethod
    def from_bounds(
        cls,
        lower: Any,
        upper: Any,
        names: Sequence[str] | None = None,
        masks: Masks = _UNTYPED,
        dtype: Any = None,
    ) -> "SearchSpace":
        """Returns a space of flat vectors. A bound is a number, a vector, or a dict or Series by name."""
        if own_names := named.labels([lower, upper]):
            names = checks.labels("variable_names", own_names if names is None else names)
            lower, upper = named.array("lower", lower, names), named.array("upper", upper, names)
        lower, upper = as_vectors(lower, upper)
        names = named.checked("variable_names", names, "x", len(lower))
        return cls.from_vectors(Vector(), names, lower, upper, masks, dtype)

    @classmethod
    def from_tree(cls, lower: Any, upper: Any, masks: Masks = _UNTYPED, dtype: Any = None) -> "SearchSpace":
        """Returns a space of pytrees shaped like the bounds. A mask may hold paths, or be a tree of flags."""
        tree, lower, upper = of_bounds(lower, upper)
        return cls.from_vectors(tree, tree.names(), lower, upper, masks.mapped(tree.flat_mask), dtype)

    @classmethod
    def from_parameters(cls, around: Around, dtype: Any = None) -> "SearchSpace":
        """Returns an open space of pytrees shaped like a model's parameters, with those as its centre."""
        tree, centre, scale = of_parameters(*around)
        lower, upper, box = open_box(centre, scale, dtype, names := tree.names())
        return cls(names=names, layout=tree, lower=lower, upper=upper, box=box)._with_free_variables(dtype)

    @classmethod
    def from_variables(cls, variables: Any, dtype: Any = None) -> "SearchSpace":
        """Returns a space of dicts, from a dict of `Real`, `Integer` and `Choice` by name."""
        catalogue = Catalogue.of(variables)
        catalogue.check_held(np.float64)
        lower, upper = catalogue.bounds
        space = cls.from_vectors(catalogue, catalogue.names, lower, upper, Masks(**catalogue.types), dtype)
        return space._replace(conditions=catalogue.conditions)._with_free_variables(dtype)

    @classmethod
    def from_vectors(
        cls, layout: Layout, names: tuple[str, ...], lower: Any, upper: Any, masks: Masks, dtype: Any
    ) -> "SearchSpace":
        """Returns a space of this layout, from bounds and masks that are flat already."""
        lower, upper = checked_bounds(lower, upper, dtype, names)
        flags = masks.mapped(lambda argument, mask: marked(argument, mask, names))
        box = typed_box(lower, upper, names, flags, dtype)
        log_scale = LogScale.of(box, flags.log_scale, names, dtype) if flags.log_scale.any() else None
        space = cls(names=names, layout=layout, lower=lower, upper=upper, box=box, log_scale=log_scale)
        return space._with_free_variables(dtype)

    def _with_free_variables(self, dtype: Any) -> "SearchSpace":
        flags = fixed.is_free(self.box, self.conditions)
        if flags.all() or not (self.box.lower < self.box.upper).any():
            return self._replace(free=None)
        box, log_scale = fixed.restricted_box(self.box, flags), None
        if self.log_scale is not None and self.log_scale.marked[flags].any():
            log_scale = LogScale.of(box, self.log_scale.marked[flags], (), dtype)
        part = SearchSpace(
            names=(),
            layout=Vector(),
            lower=self.lower[flags],
            upper=self.upper[flags],
            box=box,
            log_scale=log_scale,
            conditions=fixed.restricted_conditions(self.conditions, flags),
        )
        places = np.flatnonzero(flags).astype(np.int32)
        return self._replace(free=FreeVariables(places=places, sources=fixed.sources_of(flags), space=part))

    def with_linear(self, constraints: Any) -> "SearchSpace":
        """Returns the part of this space that keeps the argument `linear`."""
        matrix, low, high = linear.stacked(constraints, self.names)
        linear.check_involved(matrix, self.is_plain_real, self.names)
        space = self._replace(polytope=linear.polytope(matrix, low, high, self.lower, self.upper))
        if self.free is None or not (rows := matrix[:, self.free.places].any(axis=1)).any():
            return space
        part, shift = self.free.space, matrix @ np.where(self.free.sources < 0, self.lower, 0)
        limits = (low - shift)[rows], (high - shift)[rows]
        polytope = linear.polytope(matrix[rows][:, self.free.places], *limits, part.lower, part.upper)
        return space._replace(free=self.free._replace(space=part._replace(polytope=polytope)))

    def for_a_run(self, traceable: bool) -> "SearchSpace":
        """Returns this space in a run's precision, which need not be the one that it was built in.

        A run outside JAX is in float64, so it gets the declared bounds back.
        """
        lower, upper = (self.box.lower, self.box.upper) if traceable else (self.lower, self.upper)
        dtype = precision.dtype(traceable)
        box = rounded(self.box, lower, upper, dtype, self.names)
        free = self.free and self.free._replace(space=self.free.space.for_a_run(traceable))
        space = self._replace(box=box, free=free)
        if self.log_scale is None:
            return space
        return space._replace(log_scale=LogScale.of(box, self.log_scale.marked, self.names, dtype))

    def without_fixed(self) -> "SearchSpace":
        """Returns this space with search points that omit the fixed variables, if it has any."""
        return self if self.free is None else self._replace(omits_fixed=True)

    def unlabelled(self) -> "SearchSpace":
        """Returns this space without its names and layout, on which no compiled program depends."""
        return self._replace(names=(), layout=Vector())

    # Properties

    @property
    def n_var(self) -> int:
        return self.lower.shape[-1]

    @property
    def searched_part(self) -> "SearchSpace":
        """The space of the variables that search points have."""
        return self.free.space if self.omits_fixed and self.free is not None else self

    @property
    def searched(self) -> Space:
        """The legal search points, which is all that an algorithm sees of the variables."""
        if self.omits_fixed:
            return self.searched_part.searched
        if self.log_scale is None:
            return self.box._replace(conditions=self.conditions).within(self.polytope)
        conditions = self.conditions
        if conditions is not None:
            xp = np if isinstance(conditions.placeholders, np.ndarray) else jnp
            conditions = conditions._replace(placeholders=self.to_search(conditions.placeholders, xp))
        return self.log_scale.searched._replace(conditions=conditions).within(self.polytope)

    @property
    def is_plain_real(self) -> np.ndarray:
        """A flag (D,) for each variable that is continuous, and has no log scale and no condition."""
        is_plain = ~marks(self.box)[0]
        if self.log_scale is not None:
            is_plain &= ~self.log_scale.marked
        if self.conditions is not None:
            is_plain &= ~self.conditions.needs.any(axis=1)
        return is_plain

    @property
    def may_round(self) -> bool:
        """Whether different search points may have the same codes, as for an integer on a log scale."""
        return self.log_scale is not None and self.box.discrete is not None

    def n_designs(self, limit: int) -> float:
        """Returns how many different designs there are; infinity if the box has more than `limit` points."""
        if (count := self.box.count) > limit:
            return math.inf
        return count if self.conditions is None else self.conditions.n_designs(self.box.lower, self.box.upper)

    def sample(self, count: int) -> np.ndarray:
        """Returns (count, D) legal search points, the same on every call, without compiling anything.

        A run draws its points from its own seed, by `searched.sample`.
        """
        return probes(self.searched, count)

    # Encodings. `xp` is NumPy or `jax.numpy`.

    def to_search(self, codes: Any, xp: Any = jnp) -> Any:
        """Returns the search points of these codes."""
        if self.omits_fixed:
            return self.searched_part.to_search(self.searched_columns(xp.asarray(codes)), xp)
        return codes if self.log_scale is None else self.log_scale.to_search(codes, self.box, xp)

    def from_search(self, z: Any, xp: Any = jnp) -> Any:
        """Returns the codes of these search points."""
        if self.omits_fixed and self.free is not None:
            return self.free.widened(self.searched_part.from_search(z, xp), self.box.lower, xp)
        if self.log_scale is None:
            return z
        codes = self.log_scale.to_user(z, self.box, xp)
        # exp(log(placeholder)) may differ from the placeholder in its last digit.
        return codes if self.conditions is None else self.conditions.imputed(codes, xp)

    def searched_columns(self, points: Any) -> Any:
        """Returns those columns of points (..., D) that search points have."""
        return points[..., self.free.places] if self.omits_fixed and self.free is not None else points

    def to_numbers(self, codes: Any) -> Any:
        """Returns the numbers of these codes."""
        return self.layout.numbers(codes)

    def from_numbers(self, numbers: Any) -> Any:
        """Returns the codes of these numbers."""
        return self.layout.codes(numbers)

    def to_values(self, numbers: Any) -> Any:
        """Returns the values of these numbers, in the form that the user's functions get."""
        return self.layout.variables(numbers)

    def read(self, argument: str, given: Any, others: Sequence[str] = ()) -> Any:
        """Returns the codes (k, D), legal or not, of the points in a user's argument.

        They may be rows, a table or a CSV file that may also have the columns `others`, a front, values, or
        a list of values. A traced array is taken to hold codes.
        """
        if checks.is_traced(given) and not isinstance(self.layout, VariableTree):
            codes = given
        elif isinstance(given, str | os.PathLike):
            codes = self.layout.read_file(given, self.names, others)
        else:
            codes = self.layout.read(argument, given, self.names, others)
            codes = codes if checks.is_traced(codes) else checks.numbers(argument, codes)
        if codes.ndim != 2 or codes.shape[1] != self.n_var:
            raise ValueError(
                f"{argument} must have shape (k, {self.n_var}), a row per point, got {codes.shape}"
            )
        return codes

    # Legality

    def contains(self, codes: np.ndarray) -> np.ndarray:
        """Returns whether each of the points (n, D) keeps the bounds, types and linear constraints."""
        is_inside = ~self._illegal_entries(codes).any(axis=1)
        if self.polytope is not None:
            is_inside &= ~self.polytope.broken(codes).any(axis=1)
        return np.asarray(is_inside)

    def check_contains(self, argument: str, codes: np.ndarray) -> None:
        """Raises a ValueError that names the first variable, or linear constraint, that a point breaks."""
        if len(illegal := np.argwhere(self._illegal_entries(codes))):
            row, i = illegal[0]
            raise ValueError(self.layout.refusal(argument, codes, (row, i), self.names[i], self.box))
        if self.polytope is not None and len(broken := np.argwhere(self.polytope.broken(codes))):
            row, k = broken[0]
            raise ValueError(f"row {row} of {argument} does not keep row {k} of linear")

    def _illegal_entries(self, codes: np.ndarray) -> np.ndarray:
        box = self.box
        low, high = np.minimum(self.lower, box.lower), np.maximum(self.upper, box.upper)
        # A point on a bound may have been written with float32's digits, or a spreadsheet's. A run clips it.
        slack = np.finfo(np.float32).eps * np.abs([low, high])
        slack = np.where(self.lower < self.upper, np.minimum(slack, _MOST_SLACK * (high - low)), slack)
        low, high = low - slack[0], high + slack[1]
        if box.discrete is not None:
            low, high = np.where(box.discrete, box.lower, low), np.where(box.discrete, box.upper, high)
        return faults(box._replace(lower=low, upper=high), codes, 0)


def _is_dict_of_numbers(bound: Any) -> bool:
    return isinstance(bound, Mapping) and all(not is_tree(one) and not np.ndim(one) for one in bound.values())
