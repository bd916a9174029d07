"""The settings of the DOAS method: Plumewatch's own, and those that SACS and BIRA publish."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.settings.ultraviolet import CrossSection, Preset, Reference, So2Settings
from plumewatch_uv_so2.fitting.doas_fit import FitSettings


@dataclass(frozen=True)
class DoasPreset:
    """`published_offset_days` asks for the papers' background correction and SO2 temperatures.

    It is how long the offset is averaged over. `monthly` asks for BIRA's monthly reference, and the
    ozone term that goes with it. `with_height` adds the direct fit of section 3.2 of SACS.
    """

    fit: FitSettings
    reference: Reference = "solar"
    published_offset_days: float | None = None
    monthly: bool = False
    with_height: bool = False


# Tables 1 and 2 of the SACS algorithm document.
_SACS_FIT = FitSettings((315.0, 326.0), nonlinear_ozone=False)
PRESETS: dict[Preset, DoasPreset] = {
    "default": DoasPreset(FitSettings((312.0, 326.0), remove_fixed_pattern=True)),
    "sacs-gome2": DoasPreset(_SACS_FIT, "solar", 1.0, with_height=True),
    "sacs-sciamachy": DoasPreset(replace(_SACS_FIT, no2=False), "earthshine", 30.0),
    "bira-sciamachy": DoasPreset(replace(_SACS_FIT, no2=False), "earthshine", 30.0, monthly=True),
}
PUBLISHED_HEIGHTS_KM = (2.5, 6.0, 15.0)
PUBLISHED_SO2_TEMPERATURES_K = (273.0, 243.0, 203.0)


@lru_cache(maxsize=4)
def _cross_section(chosen: CrossSection) -> atlas.So2CrossSection | None:
    if isinstance(chosen, str):
        return atlas.vandaele_cross_section() if chosen == "vandaele" else None
    curve = np.array(chosen.wavelength_nm), np.array(chosen.cm2)
    return atlas.So2CrossSection.tabulated(*curve, chosen.temperature_k)


def as_set(fit: FitSettings, settings: So2Settings) -> FitSettings:
    """Any fit, with the settings that hold for all of them."""
    chosen = _cross_section(settings.cross_section)
    return replace(fit, remove_spikes=settings.remove_spikes, so2_cross_section=chosen)


def preset_for(settings: So2Settings) -> DoasPreset:
    """The chosen preset, with what the settings change in it."""
    preset = PRESETS[settings.preset]
    window_nm = settings.window_nm or preset.fit.window_nm
    fit = as_set(replace(preset.fit, window_nm=window_nm), settings)
    return replace(preset, fit=fit, reference=settings.reference or preset.reference)
