"""What knows nothing of the problem: arrays, clocks, compiling, errors, trees and distances."""
