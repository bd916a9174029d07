"""The data that every service knows: granules, instruments and quality flags."""
