"""`brothsense compile`."""

from typing import Annotated

import typer


def compile(
    shared: Annotated[
        bool,
        typer.Option("--shared", help="Keep the code in the installation, for all of its users."),
    ] = False,
) -> None:
    """Compile now what the first start would have to wait for."""
    import os

    from brothsense.cache import SHARED, cache_folder
    from brothsense.cli.compiling import compiling_alongside, note_as_compiled
    from brothsense.errors import InputError

    if shared:
        os.environ["BROTHSENSE_CACHE"] = str(SHARED)
        if cache_folder() != SHARED:
            raise InputError("cannot be written; run this as the user who installed", str(SHARED))
    with compiling_alongside():
        from brothsense.engine.warm_up import usual_settings, warm_up
        from brothsense.models.kernels.switching.compiling import switch_hooks

        warm_up(usual_settings())
        switch_hooks()  # for the day that a formula gets its first `step`
        note_as_compiled()
    print(f"The compiled code is in {cache_folder()}.")
