"""Total-variation deblurring, with a blur that is never formed as a matrix."""

import numpy as np
from scipy.ndimage import gaussian_filter

import isqa


def blur(image):
    """With periodic edges it is its own adjoint, and its norm is 1."""
    return gaussian_filter(image, sigma=1.0, mode="wrap")


def scene(side):
    """A square and a disc."""
    rows, columns = np.mgrid[:side, :side] / side
    square = (abs(rows - 0.3) < 0.15) & (abs(columns - 0.3) < 0.2)
    return square + 0.6 * (np.hypot(rows - 0.65, columns - 0.65) < 0.22)


def deblur(side, weight, seed):
    noise = np.random.default_rng(seed).standard_normal((side, side))
    seen = blur(scene(side)) + 0.02 * noise
    f = isqa.Smooth(
        value=lambda x: np.sum((blur(x) - seen) ** 2) / 2,
        gradient=lambda x: blur(blur(x) - seen),
        hessian_product=lambda x, v: blur(blur(v)),
        quadratic=True,
    )
    return isqa.Problem(f, isqa.TotalVariation(weight)), seen


def psnr(image, X, y):
    return -10 * np.log10(np.mean((image - scene(len(image))) ** 2))
