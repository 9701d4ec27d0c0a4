"""Imports point one way, as docs/architecture.md says."""

import re
from pathlib import Path

import pytest

import taylorhba

LAYERS = ["_arrays", "_errors", "_status", "_settings", "_polynomial", "_formula", "_box"]
LAYERS += ["_problem", "_line", "_search", "_precision", "_proof"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    place = Path(taylorhba.__file__).parent / layer
    files, dots = (place.glob("*.py"), 2) if place.is_dir() else ([place.with_suffix(".py")], 1)
    text = "".join(path.read_text("utf-8") for path in files)
    used = set(re.findall(rf"from \.{{{dots}}}(?: import )?(\w+)", text))
    assert used <= set(LAYERS[: LAYERS.index(layer)])
