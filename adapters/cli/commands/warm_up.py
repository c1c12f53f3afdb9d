"""`online-robust warm-up`."""

from time import monotonic

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.output import JsonFlag, print_json


@app.command("warm-up")
def warm_up(*, json: JsonFlag = False) -> None:
    """Compile the kernels that campaigns use, so that `serve` is ready at once."""
    from online_robust.adapters.cli.output import compile_notice
    from online_robust.adapters.service.warming import warm_up_policies, warm_up_the_rest
    from online_robust.compiling.events import on_compile

    began, compiled = monotonic(), []
    with compile_notice(), on_compile(lambda: compiled.append(True)):
        warm_up_policies()
        warm_up_the_rest()
    seconds = round(monotonic() - began, 1)
    if json:
        print_json({"compiled": len(compiled), "seconds": seconds})
    elif compiled:
        print(f"Compiled {len(compiled):,} kernels in {seconds:g} s.")
    else:
        print("The kernels were compiled already.")
