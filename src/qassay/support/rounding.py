"""Drop last bits, which differ between processors, from numbers that steer a random draw or a search.

The results are equal on two machines unless a value falls within its rounding error of a midpoint. The grids
are binary and coarse, so that is rare, and simple fractions such as 1/2 and 1/3 are never near one.
"""

import numpy as np


def to_places(values: np.ndarray, bits: int) -> np.ndarray:
    """The nearest multiples of 2⁻ᵇⁱᵗˢ, with no negative zero."""
    return np.asarray(np.rint(values * 2.0**bits) * 2.0**-bits + 0.0)


def to_significant(values: np.ndarray, bits: int = 32) -> np.ndarray:
    """Each value moves by at most 2⁻ᵇⁱᵗˢ of itself, so none becomes zero, and zero stays zero."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(to_places(fractions, bits), exponents))


def to_scale(values: np.ndarray, bits: int) -> np.ndarray:
    """To so many bits of the largest value."""
    return to_places(values, bits - int(np.frexp(np.abs(values).max())[1]))


def shares(weights: np.ndarray) -> np.ndarray:
    """Probabilities along the last axis, in proportion to the rounded weights.

    NumPy's binomial and multinomial draws branch at such values as 1/2, so there a last bit changes the draw.
    """
    rounded = to_significant(weights)
    return np.asarray(rounded / rounded.sum(axis=-1, keepdims=True))
