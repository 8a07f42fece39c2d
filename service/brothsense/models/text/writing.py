"""Model files with new contents, the user's comments and layout kept."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from brothsense.models.model import Model
from brothsense.models.text.regression import Regression


def with_regressions(
    model: Model, learned: Mapping[str, Regression], stem: str
) -> tuple[str, dict[str, str]]:
    """The model's new text, and by name the files that go beside it.

    A `learned` regression replaces its channel's formula. Those the model had are carried along.
    """
    document: Any = tomlkit.parse(model.text)
    files = {}
    for channel, regression in {**model.regressions, **learned}.items():
        name, table = f"{stem}.{channel}.json", document["online"][channel]
        files[name] = regression.model_dump_json(indent=1) + "\n"
        table["regression"] = name
        if channel in learned and "expr" in table:
            del table["expr"]
    return tomlkit.dumps(document), files
