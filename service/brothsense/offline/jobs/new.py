"""Writing a model from a short description of the process."""

from collections.abc import Mapping
from typing import Any

from brothsense.arguments import PathLike, path
from brothsense.documents import validate
from brothsense.errors import InputError
from brothsense.models.building.description import Description
from brothsense.models.building.writing import model_text
from brothsense.models.model import Model
from brothsense.models.text.loading import parse_model, read_document
from brothsense.offline.jobs.job import Job, Monitor


def new(
    description: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    monitor: Monitor | None = None,
) -> Model:
    """A model for a description: its TOML file, or the same keys as a dictionary."""
    job, source = Job(monitor), "description"
    if not isinstance(description, Mapping):
        file = path(description, source)
        job.reads([file])
        description, source = read_document(file), str(file)
    job.check_outputs(out=out)
    process = validate(Description, dict(description), source)
    try:
        model = parse_model(model_text(process), process.name)
    except InputError as error:
        raise InputError(f"gives no model: {error}", source) from None
    if out is not None:
        job.write(out, model.text)
    return model
