from collections import OrderedDict

import pytest

from jaxmoea.programs import keys, program


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty store, in a process that has neither compiled nor patched anything."""
    monkeypatch.setenv("JAXMOEA_CACHE", str(tmp_path / "store"))
    monkeypatch.setattr(program, "_in_memory", OrderedDict())
    monkeypatch.setattr(keys.AS_IMPORTED, "_is_changed", False)
    return tmp_path / "store"
