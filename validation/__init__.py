"""The cross-check of nlsgrowth against R. Run ``python -m validation --help``."""

from validation.side_by_side import compare_with_r

__all__ = ["compare_with_r"]
