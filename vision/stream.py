"""A live camera's newest picture. A thread takes each as it comes, so that none waits in a queue."""

import threading
import time
from pathlib import Path
from typing import NamedTuple

from .opencv import Array, cv2

WANTED_SIZE = (1280, 720)  # of a webcam, which would otherwise give 640 by 480
PATIENCE_MS = 3000  # for a camera on the network
RETRY_S = 0.5


class Picture(NamedTuple):
    """`came_at` is on the clock of `time.monotonic`."""

    came_at: float
    pixels: Array


class Stream:
    """`device` is an index, a path or a URL. One that is lost is opened again until it comes back."""

    def __init__(self, device: int | str) -> None:
        self.ever_opened = False
        self._device = int(device) if str(device).isdecimal() else device
        self._newest: Picture | None = None
        self._arrived = threading.Condition()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="linkrig-camera", daemon=True)
        self._thread.start()

    def next(self, wait_s: float) -> Picture | None:
        """The newest picture that has not been given yet; None if none comes in time."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._newest is not None, wait_s)
            picture, self._newest = self._newest, None
        return picture

    def close(self) -> None:
        """Let go of the camera."""
        self._ending.set()
        self._thread.join(PATIENCE_MS / 1000 + RETRY_S)

    def _run(self) -> None:
        while not self._ending.is_set():
            capture = self._open()
            try:
                self.ever_opened = self.ever_opened or capture.isOpened()
                self._take_all(capture)
            except cv2.error:  # as for a torn picture
                pass
            finally:
                capture.release()
            if self._is_film:
                return
            self._ending.wait(RETRY_S)

    def _take_all(self, capture: cv2.VideoCapture) -> None:
        began = time.monotonic()
        while not self._ending.is_set() and capture.grab():
            if self._is_film:  # which is played once, at its own pace
                self._ending.wait(began + capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 - time.monotonic())
            came_at = time.monotonic()
            taken, pixels = capture.retrieve()
            if taken:
                with self._arrived:
                    self._newest = Picture(came_at, pixels)
                    self._arrived.notify()

    @property
    def _is_film(self) -> bool:
        return isinstance(self._device, str) and "://" not in self._device and Path(self._device).is_file()

    def _open(self) -> cv2.VideoCapture:
        if isinstance(self._device, str) and ("://" in self._device or self._is_film):
            settings = [
                cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
                PATIENCE_MS,
                cv2.CAP_PROP_READ_TIMEOUT_MSEC,
                PATIENCE_MS,
            ]
            # With more threads, a decoder holds back a picture for each.
            return cv2.VideoCapture(self._device, cv2.CAP_FFMPEG, [*settings, cv2.CAP_PROP_N_THREADS, 1])
        if isinstance(self._device, int):
            capture = cv2.VideoCapture(self._device)
        else:
            capture = cv2.VideoCapture(self._device, cv2.CAP_V4L2)
        compressed = cv2.VideoWriter.fourcc(*"MJPG")  # without which USB 2 allows 10 pictures a second
        capture.set(cv2.CAP_PROP_FOURCC, compressed)
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, WANTED_SIZE[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, WANTED_SIZE[1])
        return capture
