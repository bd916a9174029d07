"""The clean sky for each class of solar zenith angle in a row, from the row and saved state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background.clean_sky import LEAST_SPECTRA, CleanSky, Terms, learn, pooled
from plumewatch_uv_so2.fitting.doas_fit import SO2, Window
from plumewatch_uv_so2.model.indexing import as_run
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background
from plumewatch_uv_so2.model.saved_state import Arrays, on_channels

# Under a lower sun the short wavelengths darken, and ozone's absorption grows less linear.
CLASS_EDGES_DEG = (0.0, 55.0, 67.0, 75.0, 80.0, 84.0, 90.0)
LEAST_SAMPLE = 100  # a class with fewer clean spectra borrows those of the nearest angles
FULL_SAMPLE = 400  # the saved state fills a sample up to this, and more add little
LIFETIME_DAYS, LONGEST_USE_DAYS = 3.0, 10.0
_LARGEST_STEP_DU = 1.0  # of slant column, between a saved clean sky and the present one
_MODE_UNIT = 1e-4  # keeps the saved modes in the range of 16-bit floats


@dataclass(frozen=True)
class SkyClass:
    """Some pixels of a row, their stated noise in each channel of the window, and their sky."""

    pixels: Integers
    noise: Floats
    sky: CleanSky | None
    background: Background
    to_save: dict[str, Arrays]


def _subject(number: int) -> str:
    return f"clean-sky-{CLASS_EDGES_DEG[number]:g}"


def _saved_sky(row: Row, number: int, label_nm: Floats) -> CleanSky | None:
    """That of this class, or else of the one next to it."""
    for other in (number, number - 1, number + 1):
        memory = row.saved.get(_subject(other)) if other >= 0 else None
        if memory is None or memory.age_days > LONGEST_USE_DAYS:
            continue
        if arrays := on_channels(memory, label_nm, "mean", "modes", "noise"):
            mean, modes, factor = arrays
            count, alike = memory.arrays["counts"] * memory.weight(LIFETIME_DAYS)
            modes, factor = np.nan_to_num(modes) * _MODE_UNIT, np.nan_to_num(factor, nan=1.0)
            return CleanSky(mean, modes, factor, count, alike if other == number else 0.0)
    return None


def _arrays(sky: CleanSky, label_nm: Floats) -> Arrays:
    largest = np.finfo(np.float16).max
    return {
        "label_nm": label_nm.astype(np.float32),
        "mean": (sky.mean - finite_median(sky.mean)).astype(np.float32),
        "modes": np.clip(sky.modes / _MODE_UNIT, -largest, largest).astype(np.float16),
        "noise": np.minimum(sky.noise_factor, largest).astype(np.float16),
        "counts": np.array([sky.count, sky.count_alike]),
    }


def _evenly(pixels: Integers, most: int) -> Integers:
    return pixels if len(pixels) <= most else pixels[np.arange(most) * len(pixels) // most]


def _sample(zenith_deg: Floats, clean: Mask, members: Mask, least: int) -> Integers:
    """Clean pixels of the class; if those are fewer than `least`, those of the nearest angles."""
    alike = np.flatnonzero(clean & members)
    if len(alike) >= least:
        return _evenly(alike, FULL_SAMPLE)
    low, high = zenith_deg[members].min(), zenith_deg[members].max()
    candidates = np.flatnonzero(clean)
    distance = np.maximum(low - zenith_deg[candidates], zenith_deg[candidates] - high)
    return np.sort(candidates[np.argsort(distance, kind="stable")[:least]])


def _agree(own: CleanSky, saved: CleanSky, terms: Terms, noise: Floats) -> bool:
    """Whether the two means differ by so little SO2 that the detector is still the same."""
    step = terms.all_free(noise).fit((saved.mean - own.mean)[None], remove_spikes=False)
    return not abs(step.coefficients[0, SO2]) > _LARGEST_STEP_DU


def sky_classes(
    row: Row,
    window: Window,
    depth: Floats,
    terms: Terms,
    clean: Mask,
    noise_factor: float,
    *,
    despike: bool,
) -> Iterator[SkyClass]:
    """The clean sky of each class of solar zenith angle that has pixels.

    It is learnt from up to `FULL_SAMPLE` of the row's clean spectra. A smaller sample is filled up
    with the saved sky, whose spectra count as exp(-age / 3 days). With neither, the sky is None.

    Parameters
    ----------
    depth
        The window's optical depth in all of the row's spectra.
    clean
        For each pixel, whether it shows no SO2.
    noise_factor
        Turns the row's `relative_noise` into 1 sigma.
    """
    zenith_deg, label_nm = row.scene.solar_zenith_deg, row.label_nm[window.channels]
    numbers = np.digitize(zenith_deg, CLASS_EDGES_DEG[1:-1])
    for number in np.flatnonzero(np.bincount(numbers)).tolist():
        members = numbers == number
        pixels = np.flatnonzero(members)
        stated = row.relative_noise.at(_evenly(pixels, 64), as_run(window.channels))
        noise = np.nan_to_num(noise_factor * finite_median(stated, axis=0), nan=1.0)
        saved = _saved_sky(row, number, label_nm)
        served = saved is not None and saved.count_alike >= LEAST_SAMPLE / 2
        sample = _sample(zenith_deg, clean, members, 0 if served else LEAST_SAMPLE)
        own = None
        if len(sample) >= LEAST_SPECTRA:
            stated = row.relative_noise.at(as_run(sample), as_run(window.channels[::8]))
            scale = finite_median(noise_factor * stated / noise[::8])
            alike = int(members[sample].sum())
            own = learn(depth[sample], noise, scale, terms, alike, despike=despike)
            own = own and replace(own, mean=own.mean - window.log_reference)
        sky, background = own or saved, Background.THIS_GRANULE if own else Background.SAVED
        room = FULL_SAMPLE - own.count if own else 0
        if own and saved and room > LEAST_SPECTRA and _agree(own, saved, terms, noise):
            share = min(room / saved.count, 1.0)
            saved = replace(saved, count=share * saved.count, count_alike=share * saved.count_alike)
            sky, background = pooled(own, saved, terms, noise), Background.THIS_GRANULE_AND_SAVED
        to_save = {_subject(number): _arrays(sky, label_nm)} if own and sky else {}
        yield SkyClass(pixels, noise, sky, background if sky else Background.NONE, to_save)
