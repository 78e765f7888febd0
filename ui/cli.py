"""The `linkrig` command: its subcommands, and how errors become exit statuses."""

import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from .commands import design, geometry, hardware, measure, motion, show

SETTINGS = {"help_option_names": ["-h", "--help"]}
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings=SETTINGS,
)
for command in (
    show.demo,
    geometry.init,
    geometry.trace,
    geometry.analyze,
    geometry.compare,
    design.design,
    motion.plan,
    motion.run,
    measure.calibrate,
    measure.check,
    show.serve,
    hardware.doctor,
):
    app.command()(command)

firmware = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="The serial board's firmware.")
for tool in (hardware.build, hardware.flash, hardware.sketch, hardware.emulate):
    firmware.command()(tool)
app.add_typer(firmware, name="firmware")


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"linkrig {version('linkrig')}")
        raise typer.Exit


@app.callback()
def _linkrig(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Drive, calibrate and check a straight-line linkage. Start with `linkrig demo`.

    Exit status: 0 success, 1 a check failed or no solution exists, 2 bad input, 3 a fault on the rig,
    130 interrupted.
    """


def _terminated(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def invoke(arguments: list[str] | None = None) -> int:
    try:
        app(arguments, prog_name="linkrig")
    except SystemExit as done:
        if done.code == 130:
            print("Interrupted.", file=sys.stderr)
        return int(done.code or 0)
    except Exception as error:
        from ..controller import RigFault
        from ..kinematics import InputError, LinkrigError

        if not isinstance(error, LinkrigError):
            raise
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3 if isinstance(error, RigFault) else 1
    return 0


def main() -> None:
    # linkrig's matrices are small, and BLAS threads would only compete with the stepping.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _terminated)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(invoke())


if __name__ == "__main__":
    main()
