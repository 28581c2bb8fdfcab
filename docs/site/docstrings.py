"""Prepares the docstrings for the reference: what is listed, and how plain text becomes Markdown."""

import re
import textwrap
from typing import Any

import griffe

from jaxmoea.algorithms import Algorithm, DirectedAlgorithm
from jaxmoea.variation import LearningVariation, Variation

_DOCTEST = re.compile(r"^>>>.*(?:\n.+)*", re.MULTILINE)
_EXAMPLE_SECTION = re.compile(r"^Example:\n((?:    .*\n?)+)", re.MULTILINE)
_BASES = Algorithm, DirectedAlgorithm, Variation, LearningVariation
_INTERFACE = {name for base in _BASES for name in vars(base) if not name.startswith("_")}
_INTERNAL = {"searched", "others", "inside", "orders", "without_order"}


class ForTheReference(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            text = _EXAMPLE_SECTION.sub(lambda found: textwrap.dedent(found[1]), obj.docstring.value)
            obj.docstring.value = _DOCTEST.sub(lambda found: f"```pycon\n{found[0]}\n```", text)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """The docstrings give shapes, which say more than types such as `ArrayLike` written out."""
        for parameter in func.parameters:
            parameter.annotation = None

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """A class's docstring describes its fields, and only a base describes the methods to be defined."""
        actual = griffe.dynamic_import(cls.path)
        implements = issubclass(actual, _BASES) and actual not in _BASES
        for name, member in list(cls.members.items()):
            is_field = member.is_alias or (member.is_attribute and "property" not in member.labels)
            is_internal = name in _INTERNAL or (name.startswith("_") and name != "__init__")
            if is_field or is_internal or (implements and name in _INTERFACE):
                del cls.members[name]
