"""Type aliases shared by every layer."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# A number or an array, real or complex: equations are differentiated by the complex step.
Numeric = Any

# A curve's options that are not estimated, by name: numbers, switches and words.
Constants = Mapping[str, Any]
