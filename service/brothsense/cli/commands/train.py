"""`brothsense train`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli import options


def train(
    run: Annotated[list[Path], typer.Option(help="Two run folders or more.")],
    out: Annotated[Path, typer.Option(help="The model file to write; JSON files go beside it.")],
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(help="Online channels to learn. By default, those that have a regression."),
    ] = None,
    feature: Annotated[
        list[str] | None, typer.Option(help='Formulas to learn them from, such as "X * V".')
    ] = None,
) -> None:
    """Learn online channels from past runs, as support vector regressions on the states."""
    from brothsense.cli import display
    from brothsense.cli.workbench import Workbench
    from brothsense.files.output import write_output
    from brothsense.models.text.writing import with_regressions
    from brothsense.offline.training import channels_to_train, train_channel

    bench = Workbench((model, config, reactor), run, assignments=None, report=None, out=out)
    original, runs = bench.model, {own.name: (own.settings(), own.recording) for own in bench.runs}
    trained = {
        name: train_channel(runs, name, feature or [])
        for name in channel or channels_to_train(runs)
    }
    learned = {name: result.regression for name, result in trained.items()}
    text, beside = with_regressions(original, learned, out.stem)
    for name, content in (beside | {out.name: text}).items():
        write_output(out.with_name(name), content)
    for name, result in trained.items():
        spec, target = original.spec.online[name], result.regression.target
        print(f"{name}, from {target.low:.3g} to {target.high:.3g}, is learned from:")
        for own_feature in result.regression.features:
            print(f"  {own_feature.expr}, from {own_feature.low:.3g} to {own_feature.high:.3g}")
        for folder, (count, error) in result.errors.items():
            print(f"  RMSE {error:.3g} on the {count} samples of {folder}, trained on the others")
        print(f"  Its sd is left as it was: {spec.sd.at(target.centre):.3g} in mid-range.")
        display.notes(
            f"{name}: no lab measures {state}, so the model's own course of it was used"
            for state in result.assumed
        )
    display.notes(
        f"{name} keeps the regression it had"
        for name in original.regressions
        if name not in trained
    )
    print(f"Wrote {out}, and beside it {', '.join(beside)}.")
