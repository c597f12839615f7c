"""Names for the array types that pass between modules."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array of any type. Each docstring gives the shape."""
Columns = Mapping[str, Array]
"""Arrays of one length, by name."""
