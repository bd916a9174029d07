"""Fixed corrections to the measured reflectances."""

from plumewatch_aai.windows import Pair
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.settings.aai import PRESET_PAIR_NM, AaiSettings

# Table 1 of KNMI's paper on the SCIAMACHY aerosol index: early level-1 data were too dark.
PRESET_FACTORS = {"sciamachy-dak": (1.210, 1.130), "sciamachy-frerick": (1.210, 1.175)}


def factors_and_offsets(settings: AaiSettings, instrument: str, pair_nm: Pair) -> tuple[Pair, Pair]:
    """The reflectances at the two wavelengths become factor x reflectance + offset.

    Each pair is for the shorter and then the longer wavelength. A factor that is 2.3 % higher at
    the shorter one lowers the residue by 1 (SCIAMACHY aerosol index paper, section 2 and table 1).
    """
    name = find_instrument(instrument).name
    factors, offsets = settings.reflectance_factors, settings.reflectance_offsets
    only = settings.calibrated_instrument
    if only and find_instrument(only).name.casefold() != name.casefold():
        factors, offsets = (1.0, 1.0), (0.0, 0.0)
    if settings.calibration_preset and name == "SCIAMACHY" and pair_nm == PRESET_PAIR_NM:
        short, long = PRESET_FACTORS[settings.calibration_preset]
        factors = factors[0] * short, factors[1] * long
    return factors, offsets
