"""`brothsense train`."""

from pathlib import Path
from typing import Annotated

import typer


def train(
    run: Annotated[list[Path], typer.Option(help="Two run folders or more.")],
    out: Annotated[Path, typer.Option(help="The model file to write; JSON files go beside it.")],
    model: Annotated[str | None, typer.Option(help="A catalogue name or a model file.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="A configuration, in place of --model.")
    ] = None,
    reactor: Annotated[str | None, typer.Option(help="Which one, if it has several.")] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(help="Online channels to learn. By default, those that have a regression."),
    ] = None,
    feature: Annotated[
        list[str] | None, typer.Option(help='Formulas to learn them from, such as "X * V".')
    ] = None,
) -> None:
    """Learn online channels from past runs, as support vector regressions on the states."""
    from brothsense.analysis.training import channels_to_train, train_channel
    from brothsense.cli import display
    from brothsense.engine.settings import Tuning
    from brothsense.files.output import check_output, write_output
    from brothsense.models.writing import with_regressions
    from brothsense.runtime.replay import choose_files, choose_source, load_past_run

    source = choose_source(model, config, reactor)
    original = source[0].model
    folders = {folder.resolve(): folder for folder in run}.values()
    files = {str(folder): choose_files(folder, [], []) for folder in folders}
    read = [path for own in files.values() for path in (*own.online, *own.lab, *own.events)]
    check_output(out, [*read, Path(original.source), Path(config or "")])
    runs = {}
    for name, own in files.items():
        past = load_past_run(*source, own, Tuning())
        display.notes(past.notes)
        runs[name] = past.settings, past.recording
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
