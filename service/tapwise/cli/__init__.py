"""The `tapwise` command. Its modules are private; its commands and flags are public."""
