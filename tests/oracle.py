"""VSTR's equations, transcribed plainly: float64, loops, and no code shared with the product."""

import numpy as np
from scipy import ndimage

TAPS = np.array([-3, -9, 29, 111, 111, 29, -9, -3]) / 256


def halve(plane):
    for _ in range(2):
        padded = np.pad(plane, ((3, 5), (0, 0)), mode="symmetric")
        plane = np.array([TAPS @ padded[i : i + 8] for i in range(0, len(plane), 2)]).T
    return plane


def local_mean(plane, radius, sigma):
    """Equation 4."""
    line = np.exp(-(np.arange(-radius, radius + 1) ** 2) / (2 * sigma**2))
    return ndimage.correlate(plane, np.outer(line, line) / line.sum() ** 2, mode="nearest")


def difference(earlier, later, x, y):
    """Equation 1."""
    height, width = earlier.shape
    rows = np.arange(max(0, -y), min(height, height - y))[:, None]
    columns = np.arange(max(0, -x), min(width, width - x))
    return earlier[rows, columns] - later[rows + y, columns + x]


def divergence(earlier, later, top, left, side, x, y):
    """Equations 2 to 5, for one patch and one displacement."""
    plane = earlier - np.roll(later, (-y, -x), axis=(0, 1))
    contrast = np.sqrt(np.abs(local_mean(plane**2, 2, 5 / 6) - local_mean(plane, 2, 5 / 6) ** 2))
    values = (plane / (contrast + 0.5))[top : top + side, left : left + side]
    values = (values - values.mean()) / values.std()
    centres = np.linspace(-5, 5, 51)
    found = np.histogram(values.clip(-5, 5), np.linspace(-5.1, 5.1, 52))[0] / values.size
    ideal = np.exp(-(centres**2) / 2) / np.exp(-(centres**2) / 2).sum()
    return sum(p * np.log(p / q) for p, q in zip(found, ideal, strict=True) if p)


def patches(plane, stride):
    height, width = (side // 5 * 5 for side in plane.shape)
    return np.array(
        [
            plane[i : i + 5, j : j + 5].ravel()
            for i in range(0, height - 4, stride)
            for j in range(0, width - 4, stride)
        ]
    )


def alphas(blocks, covariance, floor=0.0, noise=0.1):
    """Equations 8 and 12, times gamma."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    inverse = np.linalg.inv(vectors @ np.diag(np.maximum(eigenvalues, floor)) @ vectors.T)
    found = []
    for block in blocks:
        s = np.sqrt(block @ inverse @ block / 25)
        spread = (s**2 * covariance + noise * np.eye(25)) * 0.1 / noise
        entropy = 0.5 * (25 * np.log(2 * np.pi * np.e) + np.linalg.slogdet(spread)[1])
        found.append(np.log(1 + s) * entropy)
    return np.array(found)


def plane_alphas(plane, floor=0.0):
    return alphas(patches(plane, 5), np.cov(patches(plane, 1).T, bias=True), floor)


def entropic_differences(reference, distorted, gap, vector, floor=0.0):
    """Equation 14, frame by frame. A gap of 0 is the spatial plane, equation 6."""

    def band(video, k):
        if gap == 0:
            return video[k] - local_mean(video[k], 5, 5 / 3)
        return difference(video[k], video[k + gap], *(round(gap * part) for part in vector))

    return np.array(
        [
            np.abs(
                plane_alphas(band(reference, k), floor) - plane_alphas(band(distorted, k), floor)
            ).mean()
            for k in range(len(reference) - 5)
        ]
    )


def fine_alphas(frame, starts_down, starts_across):
    plane = frame - local_mean(frame, 3, 7 / 6)
    blocks = np.array(
        [plane[i : i + 5, j : j + 5].ravel() for i in starts_down for j in starts_across]
    )
    return alphas(blocks, np.cov(blocks.T, bias=True), floor=2.0, noise=2.0)


def vstr_features(reference, distorted, vector, starts_down, starts_across):
    """For 270 rows and under 17 frames; `vector` is in pixels a frame at that size."""
    features = {}
    fine = [fine_alphas(video[2], starts_down, starts_across) for video in (reference, distorted)]
    features["S_ED_540"] = np.abs(fine[0] - fine[1]).mean()
    detailed = fine[0] >= np.quantile(fine[0], 0.85)
    loss = features["S_loss_540"] = (fine[0] - fine[1])[detailed].mean()
    features["lost_detail"] = loss / (loss + 2)
    features["lost_share"] = loss / (fine[0][detailed].mean() + 2)
    for scale in (1, 2):
        reference, distorted = (
            [halve(frame) for frame in video] for video in (reference, distorted)
        )
        scaled = np.array(vector) / 2**scale
        for name, gap in {"S": 0, "T1": 1, "T2": 3, "T3": 5}.items():
            features[f"{name}_ED_scale{scale}"] = entropic_differences(
                reference, distorted, gap, scaled
            ).mean()
        if scale == 1:
            spatial = entropic_differences(reference, distorted, 0, scaled, floor=0.1)
            better, worse = sorted([spatial[0::2].mean(), spatial[1::2].mean()])
            temporal = entropic_differences(reference, distorted, 5, scaled, floor=0.1).mean()
            features |= {
                "S_ED_better": better,
                "S_ED_worse": worse,
                "T3_ED_kept": temporal * better / worse,
            }
    return features
