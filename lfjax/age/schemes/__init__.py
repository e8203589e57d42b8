"""How age and time are cut into steps. A scheme holds no biology of its own."""
