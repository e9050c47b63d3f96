"""The work behind `tapwise pipe` and `tapwise listen`, whose samples come as they are measured."""
