"""Values that may be no measurements: codes, other units and outliers, found on arrays."""
