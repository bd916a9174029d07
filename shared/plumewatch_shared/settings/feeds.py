"""The ``[feeds]`` section of the settings."""

import json
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from plumewatch_shared.settings.base import Section

WORLD = "world"
Watchable = Literal[
    "tropomi-l1", "tropomi-l2", "omi-l1", "omi-l2", "omps-l2", "gome-2-l1", "gome-2-l2", "iasi-l1"
]
# No user name or password: an address may appear in a log.
_Url = Annotated[
    str,
    Field(pattern=r"^https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[^\s?#]*)?$"),
    AfterValidator(lambda url: url.rstrip("/")),
]
_EARTHDATA_COLLECTIONS: dict[str, tuple[str, ...]] = {
    "tropomi-l1": ("S5P_L1B_RA_BD3_HiR", "S5P_L1B_RA_BD3_HiR_NRT"),
    "tropomi-irradiance": ("S5P_L1B_IR_UVN",),
    "omi-l1": ("OML1BRUG/004",),
    "omi-irradiance": ("OML1BIRR/004",),
    "omi-l2": ("OMSO2",),
    "omps-l2": ("OMPS_NPP_NMSO2_PCA_L2", "OMPS_N20_NMSO2_PCA_L2_Step1"),
}
_EUMETSAT_COLLECTIONS: dict[str, tuple[str, ...]] = {
    "gome-2-l1": ("EO:EUM:DAT:METOP:GOMEL1",),
    "gome-2-l2": ("EO:EUM:DAT:METOP:NTO",),
    "iasi-l1": ("EO:EUM:DAT:METOP:IASIL1C-ALL",),
}


class FeedsSettings(Section):
    """Where data comes from, and what is watched. See ``docs/reference/getting-data.md``."""

    watch: Annotated[tuple[str, ...], NoDecode] = ()
    products: Annotated[tuple[Watchable, ...], NoDecode, Field(min_length=1)] = ("tropomi-l2",)
    winds: bool = True
    poll_interval_s: float = Field(60.0, gt=0)
    backfill_hours: float = Field(24.0, ge=0, le=720)
    radius_km: float = Field(300.0, ge=1, le=3000)
    ask_above_gb: float = Field(3.0, ge=0)
    least_free_gb: float = Field(2.0, ge=0)
    retry_pause_s: float = Field(1.0, ge=0)

    catalogue_url: _Url = "https://catalogue.dataspace.copernicus.eu"
    tropomi_bucket_url: _Url = "https://meeo-s5p.s3.eu-central-1.amazonaws.com"
    gfs_url: _Url = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    gfs_paths: tuple[str, ...] = Field(
        (
            "gfs.{day}/{hour}/atmos/gfs.t{hour}z.pgrb2.0p50.f{step}",
            "gfs.{day}/{hour}/atmos/gfs.t{hour}z.pgrb2.0p25.f{step}",
        ),
        min_length=1,
    )

    dataspace_login_url: _Url = "https://identity.dataspace.copernicus.eu"
    dataspace_download_url: _Url = "https://download.dataspace.copernicus.eu"
    dataspace_zipper_url: _Url = "https://zipper.dataspace.copernicus.eu"
    dataspace_username: SecretStr | None = None
    dataspace_password: SecretStr | None = None

    earthdata_search_url: _Url = "https://cmr.earthdata.nasa.gov"
    earthdata_login_url: _Url = "https://urs.earthdata.nasa.gov"
    earthdata_download_urls: tuple[_Url, ...] = (
        "https://data.gesdisc.earthdata.nasa.gov",
        "https://omisips1.omisips.eosdis.nasa.gov",
    )
    earthdata_collections: dict[str, tuple[str, ...]] = Field(_EARTHDATA_COLLECTIONS)
    earthdata_token: SecretStr | None = None
    earthdata_username: SecretStr | None = None
    earthdata_password: SecretStr | None = None

    eumetsat_url: _Url = "https://api.eumetsat.int"
    eumetsat_collections: dict[str, tuple[str, ...]] = Field(_EUMETSAT_COLLECTIONS)
    eumetsat_consumer_key: SecretStr | None = None
    eumetsat_consumer_secret: SecretStr | None = None

    @field_validator("watch", "products", mode="before")
    @classmethod
    def _split_names(cls, value: Any) -> Any:
        """Accept a list, or names with commas between them. A volcano's number is a name too."""
        if isinstance(value, str):
            value = json.loads(value) if value.lstrip().startswith("[") else value.split(",")
        if not isinstance(value, list | tuple):
            value = [value]
        return [name for item in value if (name := str(item).strip())]

    @field_validator("gfs_paths")
    @classmethod
    def _check_paths(cls, paths: tuple[str, ...]) -> tuple[str, ...]:
        for path in paths:
            try:
                path.format(day="", hour="", step="")
            except (LookupError, AttributeError):
                raise ValueError("a path may use only {day}, {hour} and {step}") from None
        return paths

    @field_validator("earthdata_collections", "eumetsat_collections")
    @classmethod
    def _keep_other_collections(cls, given: dict[str, Any], field: Any) -> dict[str, Any]:
        usual = cls.model_fields[field.field_name].default
        if unknown := given.keys() - usual.keys():
            raise ValueError(f"{min(unknown)} is not one of {', '.join(usual)}")
        return usual | given
