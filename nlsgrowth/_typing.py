"""Type aliases shared by every layer."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# A number or an array, real or complex: equations are differentiated by the complex step.
Numeric = Any
