"""Physical constants, each named once."""

MOLECULES_PER_CM2_PER_DU = 2.6867e16
SO2_KT_PER_DU_KM2 = 28.582e-6  # 1 DU of SO2 (64.066 g/mol) over 1 km2 weighs 28.582 kg
EARTH_RADIUS_KM = 6371.0
SEA_LEVEL_PRESSURE_HPA = 1013.25

# Planck's law in IASI's units: wavenumber in cm-1, radiance in mW m-2 sr-1 (cm-1)-1 (CODATA 2018).
FIRST_RADIATION_CONSTANT = 1.191042972e-5
SECOND_RADIATION_CONSTANT_CM_K = 1.438776877

# Effective cloud fractions are defined for a Lambertian cloud of this albedo, as in FRESCO.
CLOUD_ALBEDO = 0.8
# Ultraviolet albedo of sea and of land without snow.
DARK_SURFACE_ALBEDO = 0.05

# SO2 is modelled in layers of this thickness, whose centres reach this pressure altitude.
LAYER_THICKNESS_KM = 1.0
HIGHEST_LAYER_KM = 30.0

HOUR_S = 3600
