"""Readers for users' files, pipes and sound cards."""

from tapwise.recordings.recording import Recording, open_recording
from tapwise.recordings.table import Notice, ReadOptions, RecordingError

__all__ = ["Notice", "ReadOptions", "Recording", "RecordingError", "open_recording"]
