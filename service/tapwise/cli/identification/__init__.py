"""The work behind `tapwise identify`."""
