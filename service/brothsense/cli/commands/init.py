"""`brothsense init`."""

from pathlib import Path
from typing import Annotated

import typer


def init(model: Annotated[str, typer.Argument(help="A catalogue name or a model file.")]) -> None:
    """Print a commented, working configuration for a model."""
    from brothsense.config.template import config_template
    from brothsense.models.text.loading import catalogue, load_model

    reference = model if model in catalogue() else Path(model).resolve().as_posix()
    print(config_template(load_model(model), reference))
