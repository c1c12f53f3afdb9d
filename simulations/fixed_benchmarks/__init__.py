"""The offline solvers as benchmarks for a replay: sets that are chosen with hindsight."""
