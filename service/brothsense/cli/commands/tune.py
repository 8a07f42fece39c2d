"""`brothsense tune`."""

from functools import partial

from brothsense.cli import options


def tune(
    run: options.RunFolders,
    out: options.ModelOut,
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    set_: options.Assignments = None,
    report: options.ReportFile = None,
) -> None:
    """Choose a model's noise levels by how well past runs' lab values are foretold."""
    from brothsense.cli.workbench import Workbench, progress
    from brothsense.offline.tuning import search
    from brothsense.offline.tuning.report import describe, draw

    bench = Workbench((model, config, reactor), run, set_, report, out)
    bench.note_runs_without_lab("is left out")
    with progress("Tuning") as advance_to:
        tuned = search.tune(bench.runs, advance_to)
    bench.write_model(out, tuned.changes)
    title = f"Tuning of the {bench.model.name} model"
    bench.present(title, partial(describe, tuned), partial(draw, tuned))
