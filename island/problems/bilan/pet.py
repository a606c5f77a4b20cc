"""Potential evapotranspiration from temperature and latitude, by Oudin's formula."""

import numpy as np

from protocol.model import Array

_SOLAR_CONSTANT = 0.0820  # MJ/m² a minute
_MM_PER_MEGAJOULE = 0.408


def oudin(first_month: str, temperature: Array, latitude: float) -> Array:
    """mm a month, from monthly mean temperatures in °C and the latitude in degrees north."""
    edges = (np.datetime64(first_month, "M") + np.arange(len(temperature) + 1)).astype("datetime64[D]")
    days = np.arange(edges[0], edges[-1])
    years = days.astype("datetime64[Y]")
    new_year = years.astype("datetime64[D]")
    share_of_year = (days - new_year + 1) / ((years + 1).astype("datetime64[D]") - new_year)
    daily = _extraterrestrial_radiation(2 * np.pi * share_of_year, np.radians(latitude))
    radiation = np.add.reduceat(daily, (edges[:-1] - edges[0]).astype(int))
    return np.asarray(np.maximum(_MM_PER_MEGAJOULE * radiation * (temperature + 5) / 100, 0.0))


def _extraterrestrial_radiation(year_angle: Array, latitude: float) -> Array:
    """MJ/m² a day: equations 21 and 23 to 25 of FAO-56."""
    nearness = 1 + 0.033 * np.cos(year_angle)
    declination = 0.409 * np.sin(year_angle - 1.39)
    # The clip gives the polar day and night.
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    height = sunset * np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.sin(sunset)
    return np.asarray(24 * 60 / np.pi * _SOLAR_CONSTANT * nearness * height)
