"""Layers of lines as streets. Start reading at `along_streets`."""
