"""Users' files, pipes, instruments and sound cards, read as samples; and results, written as files."""

from tapwise.recordings.opening import open_recording
from tapwise.recordings.recording import Recording
from tapwise.recordings.table import Notice, ReadOptions, RecordingError

__all__ = ["Notice", "ReadOptions", "Recording", "RecordingError", "open_recording"]
