"""IQ recordings of any length, read and written in constant memory."""

from prach.host.recordings.file_kinds import open_recording
from prach.host.recordings.recording import Recording
from prach.host.recordings.sigmf_writer import write_sigmf

__all__ = ["Recording", "open_recording", "write_sigmf"]
