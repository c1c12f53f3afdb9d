"""Exact solvers: mixed-integer linear programs, solved by HiGHS."""
