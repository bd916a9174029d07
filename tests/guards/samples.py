"""The files that an operator writes by hand, in their plainest form."""

import json

SETTINGS = """\
heights = [2.5, 6, 15]
workers = 2

[so2]
preset = "sacs-gome2"
detection_sigma = 4.5

[archive]
grid_deg = "1x1.25"
regions = { sicily = [12, 36.5, 16, 38.5] }

[notify]
email_to = "duty@example.org"
volcanoes = ["Etna", "El Chichón"]
smtp_host = "localhost"
smtp_password = "hush"

[service]
data = "données"
"""
VOLCANOES = """\
name,latitude,longitude,number,elevation_m,last_eruption_year
Peña Nueva,-30.125,-20.5,9000001,1250,2024
Etna,37.748,14.999,211060,3357,2025
"""
INDUSTRY = """\
name,latitude,longitude,kt_per_year
Fundición,-30.125,-20.5,1250.5
Platform,12.5,101.25,1200
"""
_RING = [[145, 43], [157.5, 43], [157.5, 51], [145, 51], [145, 43]]
_KURILS = {
    "type": "Feature",
    "properties": {"name": "Kuriles méridionales"},
    "geometry": {"type": "Polygon", "coordinates": [_RING]},
}
AREAS = json.dumps({"type": "FeatureCollection", "features": [_KURILS]}, ensure_ascii=False)
