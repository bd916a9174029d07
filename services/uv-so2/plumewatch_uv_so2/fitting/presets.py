"""The settings of the DOAS method: Plumewatch's own, and the two that SACS publishes."""

from dataclasses import dataclass, replace

from plumewatch_shared.settings.ultraviolet import Preset, Reference, So2Settings
from plumewatch_uv_so2.fitting.doas_fit import FitSettings


@dataclass(frozen=True)
class DoasPreset:
    """`published_offset_days` asks for the papers' background correction and SO2 temperatures.

    It is how long the offset is averaged over.
    """

    fit: FitSettings
    reference: Reference = "solar"
    published_offset_days: float | None = None


# Tables 1 and 2 of the SACS algorithm document.
_SACS_FIT = FitSettings((315.0, 326.0), nonlinear_ozone=False)
PRESETS: dict[Preset, DoasPreset] = {
    "default": DoasPreset(FitSettings((312.0, 326.0), remove_fixed_pattern=True)),
    "sacs-gome2": DoasPreset(_SACS_FIT, "solar", 1.0),
    "sacs-sciamachy": DoasPreset(replace(_SACS_FIT, no2=False), "earthshine", 30.0),
}
PUBLISHED_HEIGHTS_KM = (2.5, 6.0, 15.0)
PUBLISHED_SO2_TEMPERATURES_K = (273.0, 243.0, 203.0)


def preset_for(settings: So2Settings) -> DoasPreset:
    """The chosen preset, with what the settings change in it."""
    preset = PRESETS[settings.preset]
    window_nm = settings.window_nm or preset.fit.window_nm
    fit = replace(preset.fit, window_nm=window_nm, remove_spikes=settings.remove_spikes)
    return replace(preset, fit=fit, reference=settings.reference or preset.reference)
