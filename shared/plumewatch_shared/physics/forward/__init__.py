"""The UV forward model: reflectance and SO2 optical depth from radiative-transfer tables."""
