"""The lightest coil spring that meets limits on deflection, shear stress, surge frequency and size.

A standard problem of engineering design, here with a whole number of coils. Lengths are in inches.
"""


def weight(x):
    wire, diameter, coils = x
    return (coils + 2) * diameter * wire**2


def excesses(x):
    """Each must be at most 0."""
    wire, diameter, coils = x
    deflection = 1 - diameter**3 * coils / (71785 * wire**4)
    shear = (4 * diameter**2 - wire * diameter) / (12566 * (diameter - wire) * wire**3) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (diameter**2 * coils)
    size = (wire + diameter) / 1.5 - 1
    return [deflection, shear, surge, size]
