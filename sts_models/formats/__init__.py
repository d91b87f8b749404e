"""Files. What all readers and writers share is here, and each kind of file has its own folder."""
