"""Says why a picture shows no backdrop, or no dot."""

import math

import numpy as np

from .opencv import Array, cv2

WIDTH = 960  # to which a picture is scaled, to judge its sharpness
DARKEST_WHITE = 50  # grey levels
LEAST_RANGE = 30
MOST_BLUR_PIXELS = 1.9  # the standard deviation of a Gaussian blur, at that width
SHARPER = "Focus on the backdrop, hold the camera steady, add light, and turn the crank more slowly."
THE_DOT = "a plain dark dot, 6 to 12 mm across, on a white disc at least twice as wide"


def why_no_backdrop(grey: Array) -> str:
    """The likeliest cause, and what to do."""
    scale = WIDTH / max(grey.shape)
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32)
    dark, light = np.percentile(small, [1, 99])
    if light < DARKEST_WHITE:
        return "no backdrop was found: the picture is too dark. Add light."
    slopes = np.hypot(cv2.Sobel(small, -1, 1, 0), cv2.Sobel(small, -1, 0, 1)) / 8
    blur = (light - dark) / (math.sqrt(2 * math.pi) * max(float(np.percentile(slopes, 99.98)), 1e-3))
    place_it = "Put the sheet from `linkrig target` flat behind the linkage, so that it fills the picture."
    if light - dark > LEAST_RANGE and blur > MOST_BLUR_PIXELS:
        return f"no backdrop was found, and the picture is blurred. {SHARPER} {place_it}"
    return f"no backdrop was found. {place_it} At least a quarter of an A4 sheet must show."


def why_no_dot(spoilt_share: float) -> str:
    """`spoilt_share` of the frames had a dark spot on light ground that did not pass for a dot."""
    if spoilt_share > 0.3:
        return (
            "no sure dot was found: what might be one is blurred, partly hidden, pale or not plain. "
            f"{SHARPER} The pen must carry {THE_DOT}."
        )
    return f"no dot was found. The pen must carry {THE_DOT}, as `linkrig target` prints it."
