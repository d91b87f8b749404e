"""The chapter's tabu search. Start reading at `search`."""
