"""Opening a serial port, with errors that say what to change."""

import errno
import os

import serial

from .errors import BridgeError

# Arduino (two ids), WCH CH340, FTDI, Silicon Labs, Raspberry Pi, Espressif, STMicroelectronics.
USB_VENDORS = {0x2341, 0x2A03, 0x1A86, 0x0403, 0x10C4, 0x2E8A, 0x303A, 0x0483}
READ_S = 0.004


def resolve(port: str) -> str:
    """The one name that a port goes by. "auto" is the only USB board plugged in, and never a guess
    among several.
    """
    if port != "auto":
        return os.path.realpath(port) if port.startswith(("/", ".")) else port
    from serial.tools.list_ports import comports

    found = [str(entry.device) for entry in comports() if entry.vid in USB_VENDORS]
    if not found:
        raise BridgeError(
            "No board was found on USB. Plug it in with a data cable, or name it in [driver] port."
        )
    if len(found) > 1:
        raise BridgeError(
            f"Several boards are plugged in ({', '.join(sorted(found))}). Name one in [driver] port."
        )
    return found[0]


def open_port(port: str, baud: int) -> serial.SerialBase:
    try:
        opened = serial.serial_for_url(port, baudrate=baud, timeout=READ_S, do_not_open=True)
        if not port.startswith("rfc2217:"):  # which refuses a write timeout
            opened.write_timeout = 1.0
        opened.open()
        opened.reset_input_buffer()
    except (OSError, ValueError) as error:
        fix = {
            errno.EACCES: "Run `sudo usermod -aG dialout $USER`, then log in again.",
            errno.EBUSY: "Close the program that holds it, such as a serial monitor.",
        }.get(getattr(error, "errno", None) or 0, "Check the cable and [driver] port.")
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise BridgeError(f"{port} cannot be opened ({cause}). {fix}") from None
    return opened
