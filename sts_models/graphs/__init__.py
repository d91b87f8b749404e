"""Compiled graphs, paths, trees and flows, for the exact methods and the heuristics alike."""
