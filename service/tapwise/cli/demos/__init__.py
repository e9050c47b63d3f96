"""What `tapwise demo` shows, a plant to a module."""
