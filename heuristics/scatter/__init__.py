"""The chapter's scatter search and its variants. Start reading at `scatter_search`."""
