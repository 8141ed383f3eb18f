"""Wide numbers as complex keys, which NumPy orders by their real and then imaginary parts.

The keys are exact, so whatever only compares and selects can run on them.
"""

from typing import Any

import numpy as np

from entrywise._wide.entries import Split

# An exponent with a sign is too long for a float64, so its last bits go with the mantissa.
_LOW_BITS = 3
_OFFSET = 2**51


def to_keys(x: Split) -> Any:
    keys = np.empty(x.mantissa.shape, np.complex128)
    sign = np.rint(1.25 * x.mantissa)  # unlike np.sign, this keeps an infinity
    np.multiply(sign, (x.exponent >> _LOW_BITS) + _OFFSET, out=keys.real)
    np.ldexp(x.mantissa, x.exponent.astype(np.int32) & (2**_LOW_BITS - 1), out=keys.imag)
    return keys


def from_keys(keys: Any) -> Any:
    """Indices, counts and masks are returned as they are."""
    if isinstance(keys, tuple):
        parts = map(from_keys, keys)
        return keys._make(parts) if hasattr(keys, "_make") else tuple(parts)
    if not np.iscomplexobj(keys):
        return keys
    is_plain = np.isfinite(keys.real) & (keys.real != 0)
    mantissa, low = np.frexp(np.where(is_plain, keys.imag, keys.real))
    high = np.where(is_plain, np.abs(keys.real) - _OFFSET, 0).astype(np.int64)
    return Split(mantissa, (high << _LOW_BITS) + low * is_plain)
