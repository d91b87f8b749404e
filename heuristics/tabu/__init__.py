"""The chapter's tabu search. Start reading at `tabu_search`."""
