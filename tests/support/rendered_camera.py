"""A camera on loopback, which serves MJPEG over HTTP as IP cameras and phone apps do."""

import threading
import time
from collections import deque
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np

from support.films import Shot

STILL = Shot(size=(640, 480), view_mm=330, shake=0, readout_s=0, exposure_s=0, noise=1, dot_mm=10)
FRAME_S = 0.06
LATE_S = 0.1


class RenderedCamera(ThreadingHTTPServer):
    """It films the crank of an emulator's `state()`, and keeps time by that one's clock."""

    daemon_threads = True

    def __init__(self, state, shot=STILL):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/video.mjpg"
        self.lost = self.closed = False
        self._state = state
        self._past = deque(maxlen=8)
        self._shot = replace(shot)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.closed = True
        self.shutdown()
        self.server_close()

    def pictures(self):
        waiting = deque()
        due_s = 0.0
        while not (self.lost or self.closed):
            state = self._state()
            if state.clock_s < due_s:
                time.sleep(0.004)
                continue
            due_s = state.clock_s + FRAME_S
            self._past.append((state.clock_s, state.crank_deg))
            if waiting:
                yield waiting.pop()
            # The next picture is drawn now, and is of a moment that lies just LATE_S before it is due.
            deg = np.interp(due_s - LATE_S, *zip(*self._past))
            self._shot.crank = lambda t, deg=deg: deg
            waiting.append(cv2.imencode(".jpg", self._shot.frame(due_s))[1].tobytes())


class _Handler(BaseHTTPRequestHandler):
    disable_nagle_algorithm = True

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        try:
            for jpeg in self.server.pictures():
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")
        except OSError:
            pass

    def log_message(self, *_):
        pass
