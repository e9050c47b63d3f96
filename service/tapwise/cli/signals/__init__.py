"""The work behind `identify`, `pipe` and `listen`. Only `options` is light enough to import at start-up."""
