"""The words by which the option ``random`` chooses a kind of effect."""

from nlsgrowth.effects._effect import Effect

KINDS: dict[str, type[Effect]] = {}
