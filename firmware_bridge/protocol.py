"""The messages of the serial protocol. docs/protocol.md describes them."""

import struct
from enum import IntEnum, IntFlag
from typing import NamedTuple

VERSION = 1
BAUD = 250_000
TOP_RATE = 105_000  # steps/s that the firmware holds with no sensor
EDGE_COST = 1.6  # an encoder edge takes the chip as long as this many steps
SEGMENTS_PER_FRAME = 6
HEADER = struct.Struct("<BHB")  # type, session, sequence number
INFO = struct.Struct("<BBI")  # version, queue size, clock in Hz
STATUS = struct.Struct("<IiIBBBBiiBBBBHB")


class Type(IntEnum):
    HELLO = 1
    PING = 2
    STOP = 3
    CONFIGURE = 0x10
    ENABLE = 0x11
    BEGIN = 0x12
    QUEUE = 0x13
    START = 0x14
    INFO = 0x81
    STATUS = 0x82


class Option(IntFlag):
    INVERT_STEP = 1
    INVERT_DIR = 2
    INVERT_ENABLE = 4
    HOLD = 8
    HAS_BUTTON = 16
    BUTTON_CLOSED = 32
    HAS_INDICATOR = 64
    HAS_AS5600 = 128


IDLE, RUNNING = 0, 2  # of the states idle, loading, running and braking
SWITCH_LOW = 1
FAULTS = {
    1: "The board heard nothing from the host, and stopped the motor. Check the cable and the "
    "computer's load.",
    2: "The board ran out of steps, and stopped the motor. Check the cable, or lower the speed or "
    "microsteps.",
    3: "The stop button was pressed. Release it; if it was not pressed, check [driver] stop_button.",
    4: "The board could not keep up, and stopped the motor. Lower the speed, microsteps or encoder counts.",
    5: "The board refused a command. Run `linkrig firmware flash`.",
}


class Status(NamedTuple):
    clock: int
    position: int
    started: int
    state: int
    fault: int
    taken: int
    pins: int
    count1: int
    count2: int
    illegal1: int
    illegal2: int
    indicator_readings: int
    magnet: int  # the AS5600's status register, or 0xFF for no answer
    angle: int
    rejected: int


def configuration(options: Option, inputs: int, pulse_ticks: int, decel_steps_s2: float) -> bytes:
    return struct.pack("<BBBI", options, inputs, pulse_ticks, min(round(decel_steps_s2), 0xFFFFFF))
