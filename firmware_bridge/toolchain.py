"""Builds and flashes the firmware, and builds the emulator, from the sources in this package."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .errors import BridgeError, MissingTool

FIRMWARE = Path(__file__).with_name("firmware")
HARNESS = Path(__file__).with_name("harness")
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
# The Arduino IDE's own optimisation flags, so that a sketch built there keeps the same timing.
AVR_FLAGS = ["-mmcu=atmega328p", "-std=gnu11", "-Os", "-flto", *WARNINGS]
BOOTLOADER_BAUDS = (115200, 57600)  # Optiboot; the old Nano bootloader

_INSTALL = {
    "avr-gcc": ("gcc-avr avr-libc", "osx-cross/avr/avr-gcc"),
    "avrdude": ("avrdude", "avrdude"),
    "simavr": ("gcc simavr libsimavr-dev libelf-dev", "osx-cross/avr/simavr libelf"),
}


def _missing(tool: str) -> MissingTool:
    apt, brew = _INSTALL[tool]
    how = {
        "darwin": f"Install it with `brew install {brew}`.",
        "win32": "On Windows, use `linkrig firmware sketch` and the Arduino IDE, or WSL.",
    }.get(sys.platform, f"Install it with `sudo apt install {apt}`.")
    return MissingTool(f"{tool} is needed and was not found. {how}")


def _run(tool: str, command: list[str | Path]) -> None:
    if not shutil.which(command[0]):
        raise _missing(tool)
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode and ".h: No such file" in done.stderr:
        raise _missing(tool)
    if done.returncode:
        raise BridgeError(f"{command[0]} failed:\n{done.stderr.strip()[-1500:]}")


def build_firmware() -> str:
    """The image, as Intel HEX."""
    with tempfile.TemporaryDirectory() as scratch:
        elf, image = Path(scratch, "linkrig.elf"), Path(scratch, "linkrig.hex")
        _run("avr-gcc", ["avr-gcc", *AVR_FLAGS, *sorted(FIRMWARE.glob("*.c")), "-o", elf])
        _run("avr-gcc", ["avr-objcopy", "-O", "ihex", "-R", ".eeprom", elf, image])
        return image.read_text()


def build_emulator(program: Path) -> None:
    _run(
        "simavr",
        [
            "cc",
            "-std=gnu11",
            "-O2",
            *WARNINGS,
            *sorted(HARNESS.glob("*.c")),
            "-o",
            program,
            "-lsimavr",
            "-lm",
        ],
    )


def flash(port: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        image = Path(scratch, "linkrig.hex")
        image.write_text(build_firmware())
        for baud in BOOTLOADER_BAUDS:
            try:
                _run(
                    "avrdude",
                    [
                        "avrdude",
                        "-p",
                        "atmega328p",
                        "-c",
                        "arduino",
                        "-P",
                        port,
                        "-b",
                        str(baud),
                        "-D",
                        "-U",
                        f"flash:w:{image}:i",
                    ],
                )
                return
            except MissingTool:
                raise
            except BridgeError as error:
                failure = error
    raise BridgeError(
        f"{failure}\nCheck that {port} is an Uno or a Nano, and that no serial monitor holds it."
    )


def sketch_files(name: str) -> dict[str, str]:
    """The files of an Arduino sketch. The IDE wants an .ino named as its folder."""
    note = (
        "// linkrig's firmware for the Uno and Nano. avr.c has its own main(), so there is no setup() "
        "or loop().\n"
    )
    return {f"{name}.ino": note} | {path.name: path.read_text() for path in sorted(FIRMWARE.glob("*.[ch]"))}
