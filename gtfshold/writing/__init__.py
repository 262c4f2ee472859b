"""Writing files that open correctly, with nothing lost on the way."""
