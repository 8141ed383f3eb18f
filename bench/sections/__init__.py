"""The parts of the benchmark.

Each module has `run`, which measures and returns what is saved, and `render`, which turns that
into Markdown and draws any plot into a directory.
"""
